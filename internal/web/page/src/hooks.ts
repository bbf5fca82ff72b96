import { useEffect, useState } from "preact/hooks";
import { messageOf, request } from "./api";

export const sleep = (ms: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, ms));

export interface Polled<T> {
  /** The last good answer, which is kept through errors. */
  value?: T;
  error?: string;
  /** Why the answer may be incomplete. */
  warning?: string;
}

/** Asks the API again and again while the page is in sight. A null path asks nothing. */
export function usePoll<T>(path: string | null, everyMs: number): Polled<T> {
  const [state, setState] = useState<Polled<T>>({});
  useEffect(() => {
    if (path === null) return;
    const stop = new AbortController();
    void (async () => {
      for (let first = true; !stop.signal.aborted; first = false) {
        try {
          if (first || !document.hidden) {
            const response = await request(`/api/v1/${path}`, { signal: stop.signal });
            setState({ value: (await response.json()) as T, warning: response.headers.get("Vantage-Warning") ?? undefined });
          }
        } catch (error) {
          if (!stop.signal.aborted) setState((last) => ({ value: last.value, error: messageOf(error) }));
        }
        await sleep(everyMs);
      }
    })();
    return () => stop.abort();
  }, [path, everyMs]);
  return state;
}

export interface Action {
  busy: boolean;
  error?: string;
  run(work: () => Promise<unknown>): void;
}

/** Follows something that the user set off, so that its failure can be shown. */
export function useAction(): Action {
  const [state, setState] = useState<{ busy: boolean; error?: string }>({ busy: false });
  const run = (work: () => Promise<unknown>) => {
    setState({ busy: true });
    work().then(
      () => setState({ busy: false }),
      (error: unknown) => setState({ busy: false, error: messageOf(error) }),
    );
  };
  return { ...state, run };
}

/** Makes a submit handler that is given the form's fields by name. */
export function onFields(use: (fields: Record<string, string | undefined>) => void) {
  return (event: Event) => {
    event.preventDefault();
    const data = new FormData(event.currentTarget as HTMLFormElement);
    use(Object.fromEntries([...data].map(([name, value]) => [name, String(value).trim()])));
  };
}
