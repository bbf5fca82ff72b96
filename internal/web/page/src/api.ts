import type { StreamInfo } from "./types";

const served = document.getElementById("page")?.dataset ?? {};

/** The page comes from a gateway, which has no routes that change the node or tell of it. */
export const isPublic = "public" in served;
/** The page is one player, in a frame on another site. */
export const isEmbed = "embed" in served;

/** What a gateway said of the stream in the page's address, so that its player need not ask first. */
export function initialStream(id: string): StreamInfo | undefined {
  const info = served.stream ? (JSON.parse(served.stream) as StreamInfo & { link: string }) : undefined;
  return info?.id === id || info?.link === id ? info : undefined;
}

const tokenKey = "vantage-token";

// A gateway has no token, and a browser may deny storage to a frame.
const savedToken = (): string | null => (isPublic ? null : localStorage.getItem(tokenKey));

/** Keeps the token from the address that the node printed, and takes it out of sight. */
export function adoptToken(): void {
  const url = new URL(location.href);
  const token = url.searchParams.get("token");
  if (token && !isPublic) {
    saveToken(token);
    url.searchParams.delete("token");
    history.replaceState(null, "", url);
  }
}

export const saveToken = (token: string): void => localStorage.setItem(tokenKey, token);
export const hasToken = (): boolean => savedToken() !== null;

/** The node's own refusal, as opposed to a failure to reach it. */
export class Refusal extends Error {}

const noAnswer = isPublic
  ? "The gateway does not answer. Check your connection."
  : "The node does not answer. Check that it is still running.";

/** Fetches from the node, and turns every failure into a sentence for the user. */
export async function request(path: string, init: RequestInit = {}): Promise<Response> {
  const headers = new Headers(init.headers);
  const token = savedToken();
  if (token) headers.set("Authorization", `Bearer ${token}`);
  const response = await fetch(path, { ...init, headers }).catch((error: unknown) => {
    throw init.signal?.aborted ? error : new Error(noAnswer);
  });
  if (response.ok) return response;
  if (response.status === 401 && token) localStorage.removeItem(tokenKey);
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
