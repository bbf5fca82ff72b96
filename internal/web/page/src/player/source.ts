import { Refusal, request } from "../api";
import { sleep } from "../hooks";
import { type Box, codecsOf, join, originOf, readBoxes } from "./boxes";

/** Seconds of video that are fetched ahead of the playing position, and kept behind it. */
const [mostAhead, mostBehind] = [30, 30];

export const hasMediaSource = "MediaSource" in window;

/** The stream gained a track, which a MediaSource cannot do. It has to be opened again. */
export class TracksChanged extends Error {}

/** Feeds fragmented MP4 to a video element until the response ends. */
export async function feed(
  video: HTMLVideoElement,
  url: string,
  signal: AbortSignal,
  onOrigin: (seconds: number) => void,
): Promise<void> {
  const response = await request(url, { signal });
  const source = new MediaSource();
  const address = URL.createObjectURL(source);
  video.src = address;
  await next(source, "sourceopen");
  URL.revokeObjectURL(address);

  let buffer: SourceBuffer | undefined;
  let tracks = 0;
  const configure = (movie: Box) => {
    const codecs = codecsOf(movie);
    const type = `video/mp4; codecs="${codecs.join()}"`;
    if (!MediaSource.isTypeSupported(type)) {
      throw new Refusal(
        `This browser cannot decode the stream (${codecs.join(", ")}). Open ${location.origin}${url.replace(".mp4", ".ts")} in VLC or mpv.`,
      );
    }
    if (buffer && codecs.length !== tracks) throw new TracksChanged();
    buffer?.changeType(type);
    buffer ??= source.addSourceBuffer(type);
    tracks = codecs.length;
    onOrigin(originOf(movie));
  };
  const append = async (boxes: Box[]) => {
    if (!buffer || boxes.length === 0) return;
    signal.throwIfAborted();
    buffer.appendBuffer(join(boxes.map((box) => box.bytes)));
    await next(buffer, "updateend");
    if (video.error) throw new Error("The browser could not decode the stream.");
  };

  for await (const boxes of readBoxes(response)) {
    let batch: Box[] = [];
    for (const box of boxes) {
      if (box.name === "moov") {
        await append(batch);
        batch = [];
        configure(box);
      }
      batch.push(box);
    }
    await append(batch);
    if (buffer && video.buffered.length > 0 && video.buffered.start(0) < video.currentTime - 2 * mostBehind) {
      buffer.remove(0, video.currentTime - mostBehind);
      await next(buffer, "updateend");
    }
    while (ahead(video) > mostAhead && !signal.aborted) await sleep(250);
  }
  if (!buffer) throw new Refusal("The stream has nothing to play at this quality.");
  source.endOfStream();
}

const next = (target: EventTarget, event: string) =>
  new Promise((resolve) => target.addEventListener(event, resolve, { once: true }));

/** How many seconds the newest frame is ahead of the one shown. */
export function ahead({ buffered, currentTime }: HTMLVideoElement): number {
  return buffered.length > 0 ? buffered.end(buffered.length - 1) - currentTime : 0;
}
