import type { RefObject } from "preact";
import { useEffect, useState } from "preact/hooks";
import { isPublic, messageOf, Refusal } from "../api";
import { sleep } from "../hooks";
import { canJoin, hasWebAssembly, joinMesh } from "../tab/mesh";
import { download } from "./download";
import { controllerUnder, handOver } from "./handover";
import { decrypted } from "./pieces";
import { type Segment, segmentsOf } from "./segments";
import { feed, hasMediaSource, TracksChanged } from "./source";
import { steer } from "./steer";

/** What to play. A new object starts playing afresh. */
export interface Cue {
  id: string;
  /** Set for a private stream. It is "" if the link had none. */
  key?: string;
  quality: string;
  /** Seconds into a recording; undefined for the live edge. */
  from?: number;
}

export interface Playback {
  phase: "waiting" | "playing" | "paused" | "ended";
  /** Seconds from the start of the stream. */
  position: number;
  /** The stream time at which the video element's own time is zero. */
  origin: number;
  error?: string;
  /** A private stream's title, once the tab has decrypted it. */
  title?: string;
  /** This tab's part in the gateway's mesh, and whether the picture comes from there yet. */
  tab?: TabStatus;
  fromMesh?: boolean;
}

const retryMs = 1500;
const mostRetries = 5;

export function streamURL({ id, key, quality, from }: Cue, ending: string): string {
  const query = new URLSearchParams({ quality });
  if (key && !isPublic) query.set("key", key); // only one's own node is told
  if (from !== undefined) query.set("from", `${from.toFixed(3)}s`);
  return `/stream/${id}${ending}?${query}`;
}

/** On a gateway, a tab that watches live is a peer. */
export const joinsMesh = (cue: Cue): boolean => isPublic && canJoin && hasMediaSource && cue.from === undefined;

const decryptsHere = (cue: Cue): boolean => isPublic && cue.key !== undefined;

/** Says why a private stream cannot play in this page, if it cannot. */
export function lockedOut(cue: Cue, stills: boolean): string | undefined {
  if (cue.key === "") return "This stream is private. Open it by its whole link, which ends in # and a key.";
  if (decryptsHere(cue) && stills)
    return "A private MJPEG stream plays only through your own node: give this link to vantage watch.";
  if (decryptsHere(cue) && !(hasWebAssembly && hasMediaSource))
    return "This browser cannot decrypt a private stream. Try another.";
}

function open(cue: Cue, signal: AbortSignal, update: (change: Partial<Playback>) => void): AsyncIterable<Segment[]> {
  const join = { stream: cue.id, key: cue.key ?? "", quality: cue.quality };
  const unlocking = { opened: (title: string) => update({ title }), refused: (error: string) => update({ error }) };
  const plain = (until: AbortSignal) => {
    if (!decryptsHere(cue)) return segmentsOf(download(streamURL(cue, ".mp4"), until));
    const pieces = cue.from === undefined ? "live" : "whole";
    return decrypted({ ...join, sharing: 0, pieces }, download(streamURL(cue, ".pieces"), until), until, unlocking);
  };
  if (!joinsMesh(cue)) return plain(signal);
  return handOver(
    {
      // A private stream needs the WebAssembly either way, so the plain one would be no quicker.
      plain: decryptsHere(cue) ? undefined : plain,
      mesh(until, listener) {
        joinMesh(join, until, { ...listener, ...unlocking, status: (tab) => update({ tab }) });
        until.addEventListener("abort", () => update({ tab: undefined, fromMesh: false }));
      },
      onHandover: () => update({ fromMesh: true }),
    },
    signal,
  );
}

/** Plays a cue in a video element, and reconnects when the connection breaks. */
export function usePlayback(element: RefObject<HTMLVideoElement | null>, cue: Cue | undefined): Playback {
  const [state, setState] = useState<Playback>({ phase: "waiting", position: 0, origin: 0 });
  useEffect(() => {
    const video = element.current;
    if (!video || !cue) return;
    const stop = new AbortController();
    const { signal } = stop;
    const now: Playback = { phase: "waiting", position: cue.from ?? 0, origin: 0 };
    const update = (change: Partial<Playback>) => signal.aborted || setState({ ...Object.assign(now, change) });
    update({});

    let failures = 0;
    let from = cue.from;
    let complete = false;
    let spacing = 0;
    const live = cue.from === undefined;
    let feeding: AbortController | undefined;
    // A live stream that is paused is not fetched, unless it was the browser that paused a hidden tab.
    const pause = () => {
      update({ phase: "paused" });
      if (live && !document.hidden) feeding?.abort();
    };
    const on = (event: string, handle: () => void) => video.addEventListener(event, handle, { signal });
    on("loadedmetadata", () => {
      // The node starts at a keyframe, which may be some way before the time asked for.
      if (from !== undefined && from > now.origin) video.currentTime = from - now.origin;
      video.play().catch(() => video.paused && pause());
    });
    on("playing", () => update({ phase: "playing" }));
    on("waiting", () => update({ phase: "waiting" }));
    on("pause", pause);
    on("play", () => feeding?.signal.aborted && void keepFeeding());
    on("ended", () => update({ phase: "ended" }));
    on("timeupdate", () => {
      if (video.readyState < video.HAVE_FUTURE_DATA) return;
      update({ position: now.origin + video.currentTime });
      if (video.currentTime > 2) failures = 0;
    });

    const keepFeeding = async () => {
      const until = (feeding = controllerUnder(signal)).signal;
      while (!until.aborted && !complete) {
        const attempt = controllerUnder(until);
        try {
          await feed(video, open({ ...cue, from }, attempt.signal, update), {
            signal: attempt.signal,
            live,
            elsewhere: decryptsHere(cue) ? location.href : location.origin + streamURL(cue, ".ts"),
            onSpacing: (seconds) => (spacing = seconds),
            onOrigin: (origin) => update({ origin }),
          });
          complete = true;
        } catch (error) {
          attempt.abort();
          if (until.aborted || now.error) return;
          if (error instanceof Refusal || ++failures > mostRetries) return update({ error: messageOf(error) });
          if (!(error instanceof TracksChanged)) await sleep(retryMs);
          if (from !== undefined) from = now.position;
        }
      }
    };
    if (hasMediaSource) {
      steer(video, { live: () => live && !complete, spacing: () => spacing }, signal);
      void keepFeeding();
    } else {
      on("error", () => update({ error: "This browser cannot play the stream. Try another, or VLC." }));
      video.src = streamURL({ ...cue, from: cue.from === undefined ? undefined : 0 }, "/index.m3u8");
    }
    return () => {
      stop.abort();
      if (!hasMediaSource) (video.removeAttribute("src"), video.load());
    };
  }, [cue]);
  return state;
}
