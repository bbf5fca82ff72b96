import { useEffect, useState } from "preact/hooks";

export interface Watching {
  ids: string[];
  only(id: string): void;
  add(id: string): void;
  remove(id: string): void;
}

/** The fragment that each stream was opened with, which stays with it in every link. */
const fragments = new Map<string, string>();

export const fragmentOf = (id: string): string => fragments.get(id) ?? "";

export const watchPath = (id: string): string => addressOf([id]);

export function idsInAddress(): string[] {
  const escaped = location.pathname.match(/^\/(?:watch|embed)\/(.+)/)?.[1];
  if (!escaped) return [];
  const first = decodeURIComponent(escaped);
  if (location.hash) fragments.set(first, location.hash);
  return [...new Set([first, ...new URLSearchParams(location.search).getAll("with")])];
}

function addressOf([first, ...others]: string[]): string {
  if (!first) return "/";
  const query = new URLSearchParams(others.map((id) => ["with", id])).toString();
  return `/watch/${first.split("/").map(encodeURIComponent).join("/")}${query && `?${query}`}${fragmentOf(first)}`;
}

/** The streams on screen, kept in the address so that it can be shared and gone back from. */
export function useWatching(): Watching {
  const [ids, setIDs] = useState(idsInAddress);
  useEffect(() => {
    const follow = () => setIDs(idsInAddress());
    addEventListener("popstate", follow);
    return () => removeEventListener("popstate", follow);
  }, []);
  const show = (next: string[]) => {
    if (addressOf(next) !== addressOf(idsInAddress())) history.pushState(null, "", addressOf(next));
    setIDs(next);
  };
  return {
    ids,
    only: (id) => show([id]),
    add: (id) => show([...new Set([...idsInAddress(), id])]),
    remove: (id) => show(idsInAddress().filter((other) => other !== id)),
  };
}
