import { useEffect, useState } from "preact/hooks";

/** Browsers open six connections to a host, and the API needs two of them. */
export const maxPlayers = 4;

export interface Watching {
  ids: string[];
  only(id: string): void;
  add(id: string): void;
  remove(id: string): void;
}

export const watchPath = (id: string): string => `/watch/${encodeURIComponent(id)}`;

function fromAddress(): string[] {
  const first = location.pathname.match(/^\/watch\/(.+)/)?.[1];
  const ids = first ? [decodeURIComponent(first), ...new URLSearchParams(location.search).getAll("with")] : [];
  return [...new Set(ids)].slice(0, maxPlayers);
}

function addressOf([first, ...others]: string[]): string {
  const query = new URLSearchParams(others.map((id) => ["with", id])).toString();
  return first ? watchPath(first) + (query && `?${query}`) : "/";
}

/** The streams on screen, kept in the address so that it can be shared and gone back from. */
export function useWatching(): Watching {
  const [ids, setIDs] = useState(fromAddress);
  useEffect(() => {
    const follow = () => setIDs(fromAddress());
    addEventListener("popstate", follow);
    return () => removeEventListener("popstate", follow);
  }, []);
  const show = (next: string[]) => {
    if (addressOf(next) !== addressOf(fromAddress())) history.pushState(null, "", addressOf(next));
    setIDs(next);
  };
  return {
    ids,
    only: (id) => show([id]),
    add: (id) => show([...new Set([...fromAddress(), id])].slice(-maxPlayers)),
    remove: (id) => show(fromAddress().filter((other) => other !== id)),
  };
}
