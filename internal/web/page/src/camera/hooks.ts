// The camera page's state: the camera, the position, the requests nearby, and the stream.
import { useEffect, useRef, useState } from "preact/hooks";
import type { Point, ShotRequest } from "../types";
import { closeCamera, countCameras, openCamera, stayAwake, type Facing } from "./device";
import { endStream, findRequests, postOffer, startStream, updateStream, type Stream } from "./invitation";
import { blur, currentPosition, followPosition } from "./position";
import { checkCodec, Final, Uplink, type Line } from "./uplink";

/** Calls work now, and again so long after each call has ended. Returns how to stop, which gives the last call. */
function repeat(work: () => Promise<unknown>, pauseMs: number): () => Promise<unknown> {
  let stopped = false;
  let last: Promise<unknown>;
  const next = () => stopped || (last = work().finally(() => setTimeout(next, pauseMs)));
  next();
  return () => ((stopped = true), last);
}

export function useCamera() {
  const [wanted, want] = useState<{ facing: Facing }>({ facing: "environment" });
  const [state, setState] = useState<{ media?: MediaStream; error?: string; cameras?: number }>({});
  const [muted, setMuted] = useState(false);
  const retry = () => want((last) => ({ ...last }));
  useEffect(() => {
    const over = new AbortController();
    const { signal } = over;
    const open = async () => {
      await checkCodec();
      const media = await openCamera(wanted.facing);
      if (signal.aborted) return closeCamera(media);
      // A phone opens one camera at a time, so this one closes before the next is asked for.
      signal.addEventListener("abort", () => closeCamera(media));
      // A call or another app takes the camera away.
      const recover = () => !document.hidden && media.getTracks().some((t) => t.readyState === "ended") && retry();
      document.addEventListener("visibilitychange", recover, { signal });
      for (const track of media.getTracks()) track.addEventListener("ended", recover, { signal });
      setState({ media, cameras: await countCameras() });
    };
    open().catch((error: Error) => signal.aborted || setState(({ cameras }) => ({ error: error.message, cameras })));
    return () => over.abort();
  }, [wanted]);
  // Set while rendering, so that a new microphone is muted before anything sends it.
  for (const track of state.media?.getAudioTracks() ?? []) track.enabled = !muted;
  const flip = () => want(({ facing }) => ({ facing: facing === "user" ? "environment" : "user" }));
  return { ...state, muted, setMuted, flip, retry };
}

/** How exactly the position is shown: the width of its square in metres, or null for not at all. */
export type Precision = number | null;

/** Follows the blurred position. The browser is asked only once ready, so that its questions come in turn. */
export function usePosition(precision: Precision, ready: boolean, onDenied: () => void): Point | undefined {
  const [exact, setExact] = useState<Point>();
  const wanted = ready && precision !== null;
  useEffect(() => (wanted ? followPosition(setExact, onDenied) : undefined), [wanted]);
  return exact && precision !== null ? blur(exact, precision) : undefined;
}

export function useRequests(at: Point | undefined): ShotRequest[] {
  const [requests, setRequests] = useState<ShotRequest[]>([]);
  const latest = useRef(at);
  latest.current = at;
  useEffect(() => at && repeat(() => findRequests(latest.current!).then(setRequests, () => {}), 10_000), [!at]);
  return at ? requests : [];
}

export interface Live extends Stream {
  viewers: number;
  line: Line;
  since: number;
}

export function useStream(media: MediaStream | undefined, at: Point | undefined) {
  const [state, setState] = useState<{ live?: Live; starting?: boolean; error?: string; ended?: boolean }>({});
  const uplink = useRef<Uplink | undefined>(undefined);
  const latest = useRef({ media, at });
  latest.current = { media: media ?? latest.current.media, at };
  useEffect(() => media && uplink.current?.use(media), [media]);

  const id = state.live?.id;
  useEffect(() => {
    if (!id) return;
    const update = (news: Partial<Live>) => setState((s) => (s.live?.id === id ? { live: { ...s.live, ...news } } : s));
    const onFailure = (error: Error) => setState((s) => (s.live?.id === id ? { error: error.message } : s));
    const sending = (uplink.current = new Uplink(latest.current.media!, {
      post: (offer, signal) => postOffer(id, offer, signal),
      onLine: (line) => update({ line }),
      onFailure,
    }));
    const stopAsking = repeat(
      () => updateStream(id, latest.current.at).then(update, (e) => e instanceof Final && onFailure(e)),
      1000,
    );
    const allowSleep = stayAwake();
    return () => {
      uplink.current = undefined;
      sending.stop();
      allowSleep();
      // If this is lost, the node ends the stream when it misses the camera.
      void stopAsking().then(() => endStream(id).catch(() => {}));
    };
  }, [id]);

  const start = async (title: string, precision: Precision, answer?: string) => {
    setState({ starting: true });
    try {
      const from = precision === null ? undefined : (at ?? blur(await currentPosition(), precision));
      const stream = await startStream({ title, at: from, answer });
      setState({ live: { ...stream, viewers: 0, line: { state: "connecting", rate: 0 }, since: Date.now() } });
    } catch (error) {
      setState({ error: (error as Error).message });
    }
  };
  return { ...state, start, end: () => setState({ ended: true }) };
}
