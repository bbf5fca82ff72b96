const tokenKey = "vantage-token";

/** Keeps the token from the address that the node printed, and takes it out of sight. */
export function adoptToken(): void {
  const url = new URL(location.href);
  const token = url.searchParams.get("token");
  if (token) {
    saveToken(token);
    url.searchParams.delete("token");
    history.replaceState(null, "", url);
  }
}

export const saveToken = (token: string): void => localStorage.setItem(tokenKey, token);
export const hasToken = (): boolean => localStorage.getItem(tokenKey) !== null;

/** The node's own refusal, as opposed to a failure to reach it. */
export class Refusal extends Error {}

/** Fetches from the node, and turns every failure into a sentence for the user. */
export async function request(path: string, init: RequestInit = {}): Promise<Response> {
  const headers = new Headers(init.headers);
  const token = localStorage.getItem(tokenKey);
  if (token) headers.set("Authorization", `Bearer ${token}`);
  const response = await fetch(path, { ...init, headers }).catch((error: unknown) => {
    throw init.signal?.aborted ? error : new Error("The node does not answer. Check that it is still running.");
  });
  if (response.ok) return response;
  if (response.status === 401) localStorage.removeItem(tokenKey);
  const text = await response.text();
  const isJSON = response.headers.get("Content-Type")?.includes("json");
  throw new Refusal(isJSON ? (JSON.parse(text) as { error: string }).error : text || response.statusText);
}

export async function get<T>(path: string): Promise<T> {
  return (await request(`/api/v1/${path}`)).json() as Promise<T>;
}

export function send(method: string, path: string, body?: object, signal?: AbortSignal): Promise<Response> {
  return request(`/api/v1/${path}`, {
    method,
    signal,
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });
}

/** Yields a response that holds one JSON value on each line, as the lines come. */
export async function* lines<T>(response: Response): AsyncGenerator<T> {
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    const complete = (rest + read.value).split("\n");
    rest = complete.pop()!;
    for (const line of complete) if (line.trim()) yield JSON.parse(line) as T;
  }
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));
