import { Refusal } from "../api";
import { sleep } from "../hooks";
import { type Box, codecsOf, join, originOf } from "./boxes";
import type { Segment } from "./segments";

/** Seconds of video that are fetched ahead of the playing position, and kept behind it. */
const [mostAhead, mostBehind] = [30, 30];

/** An iPhone has only the managed kind. */
const browser = window as { MediaSource?: typeof MediaSource; ManagedMediaSource?: typeof MediaSource };
const Source = browser.MediaSource ?? browser.ManagedMediaSource;

export const hasMediaSource = Source !== undefined;

/** The stream gained a track, which a MediaSource cannot do. It has to be opened again. */
export class TracksChanged extends Error {}

export interface Feeding {
  signal: AbortSignal;
  live: boolean;
  /** Where another player finds the stream, if this browser cannot decode it. */
  elsewhere: string;
  onOrigin(seconds: number): void;
  onSpacing(seconds: number): void;
}

/** Feeds fragmented MP4 to a video element until the segments end. */
export async function feed(video: HTMLVideoElement, batches: AsyncIterable<Segment[]>, feeding: Feeding): Promise<void> {
  const { signal } = feeding;
  let source: MediaSource | undefined;
  let buffer: SourceBuffer | undefined;
  let [tracks, origin] = [0, 0];
  const configure = async (movie: Box) => {
    const codecs = codecsOf(movie);
    const type = `video/mp4; codecs="${codecs.join()}"`;
    if (!Source!.isTypeSupported(type)) {
      throw new Refusal(`This browser cannot decode the stream (${codecs.join(", ")}). Open ${feeding.elsewhere} in VLC or mpv.`);
    }
    if (buffer) {
      if (codecs.length !== tracks) throw new TracksChanged();
      buffer.changeType(type);
      // The mesh's copy of a stream counts its time from another frame than the plain one.
      buffer.timestampOffset = originOf(movie) - origin;
      return;
    }
    signal.throwIfAborted();
    source = await attach(video);
    buffer = source.addSourceBuffer(type);
    [tracks, origin] = [codecs.length, originOf(movie)];
    feeding.onOrigin(origin);
  };
  const append = async (segments: Segment[]) => {
    if (!buffer || segments.length === 0) return;
    signal.throwIfAborted();
    buffer.appendBuffer(join(segments.map(({ bytes }) => bytes)));
    await next(buffer, "updateend");
    if (video.error) throw new Error("The browser could not decode the stream.");
  };

  for await (const segments of batches) {
    let batch: Segment[] = [];
    for (const segment of segments) {
      if (segment.movie) {
        await append(batch);
        batch = [];
        await configure(segment.movie);
      }
      if (segment.spacing !== undefined) feeding.onSpacing(segment.spacing);
      batch.push(segment);
    }
    await append(batch);
    if (buffer && video.buffered.length > 0 && video.buffered.start(0) < video.currentTime - 2 * mostBehind) {
      buffer.remove(0, video.currentTime - mostBehind);
      await next(buffer, "updateend");
    }
    while (ahead(video) > mostAhead && !signal.aborted) {
      // A browser may halt a hidden video. The stream must go on, for the tabs that this one feeds.
      if (feeding.live) video.currentTime += ahead(video) - 1;
      await sleep(250);
    }
  }
  if (!source) throw new Refusal("The stream has nothing to play at this quality.");
  source.endOfStream();
}

async function attach(video: HTMLVideoElement): Promise<MediaSource> {
  const source = new Source!();
  // A managed source opens only if AirPlay is off, or has another source to play.
  if (Source !== browser.MediaSource) video.disableRemotePlayback = true;
  const address = URL.createObjectURL(source);
  video.src = address;
  await next(source, "sourceopen");
  URL.revokeObjectURL(address);
  // Without this, a seek to a time that has yet to arrive is ignored.
  source.setLiveSeekableRange(0, 2 ** 31);
  return source;
}

const next = (target: EventTarget, event: string) =>
  new Promise((resolve) => target.addEventListener(event, resolve, { once: true }));

/** How many seconds the newest frame is ahead of the one shown. */
export function ahead({ buffered, currentTime }: HTMLVideoElement): number {
  return buffered.length > 0 ? buffered.end(buffered.length - 1) - currentTime : 0;
}
