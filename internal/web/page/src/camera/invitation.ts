// What an invitation's holder may ask of the node. Each route lies below the page's own address.
import type { Point, ShotRequest } from "../types";
import { Final } from "./uplink";

export interface Invitation {
  until: string;
  record: boolean;
}

export interface Stream {
  id: string;
  /** The link that anyone can open, if a gateway shows the stream. */
  url?: string;
}

async function call(method: string, path: string, body?: object | string, signal = AbortSignal.timeout(8000)): Promise<Response> {
  const isOffer = typeof body === "string";
  const response = await fetch(`${location.pathname.replace(/\/$/, "")}/${path}`, {
    method,
    signal,
    headers: { "Content-Type": isOffer ? "application/sdp" : "application/json" },
    body: isOffer ? body : JSON.stringify(body),
  }).catch(() => {
    throw new Error("The node does not answer. Check this device’s connection, and try again.");
  });
  if (response.ok) return response;
  const text = await response.text();
  const message = response.headers.get("Content-Type")?.includes("json") ? (JSON.parse(text) as { error: string }).error : text;
  // A proxy's trouble, or a limit on the rate of requests, passes.
  throw response.status >= 500 || response.status === 429 ? new Error(message) : new Final(message);
}

const json = async <T>(response: Promise<Response>): Promise<T> => (await response).json() as Promise<T>;

export const startStream = (wanted: { title: string; at?: Point; answer?: string }) =>
  json<Stream>(call("POST", "streams", wanted));

/** Tells where the phone is, and learns how the stream is doing. */
export const updateStream = (id: string, at?: Point) =>
  json<{ viewers: number }>(call("PUT", `streams/${id}`, { at }, AbortSignal.timeout(3000)));

export const endStream = (id: string) => call("DELETE", `streams/${id}`);

export const postOffer = async (id: string, offer: string, signal: AbortSignal) =>
  (await call("POST", `streams/${id}/whip`, offer, signal)).text();

/** The position goes in the body, which a proxy does not log. */
export const findRequests = (at: Point) => json<ShotRequest[]>(call("POST", "requests", { at }));
