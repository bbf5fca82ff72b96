import { type Box, boxesIn, descend, join, originOf, viewOf } from "./boxes";

/** An initialization segment, or one frame. */
export interface Segment {
  bytes: Uint8Array<ArrayBuffer>;
  /** Set on an initialization segment. */
  movie?: Box;
  /** Set on a keyframe, or on any frame if there is only sound: its stream time in seconds. */
  entry?: number;
  /** Set on a picture, or on any frame if there is only sound: the seconds since the one before. */
  spacing?: number;
}

type Timing = Pick<Segment, "entry" | "spacing">;

/** Cuts the node's fragmented MP4 into segments. */
export class SegmentReader {
  private rest = new Uint8Array();
  /** The first track, which is the picture if there is one. */
  private lead = { id: 0, timescale: 1, origin: 0 };

  /** Returns the segments that these bytes complete. */
  read(bytes: Uint8Array<ArrayBuffer>): Segment[] {
    const data = this.rest.length > 0 ? join([this.rest, bytes]) : bytes;
    const segments: Segment[] = [];
    let [start, end] = [0, 0];
    let timing: Timing = {};
    for (const box of boxesIn(data)) {
      end += box.bytes.length;
      if (box.name === "moof") timing = this.timingOf(box);
      if (box.name === "moov") this.configure(box);
      if (box.name === "moov" || box.name === "mdat") {
        segments.push({ bytes: data.subarray(start, end), ...(box.name === "moov" ? { movie: box } : timing) });
        start = end;
      }
    }
    this.rest = data.subarray(start);
    return segments;
  }

  private configure(movie: Box): void {
    // In both headers the field follows two times, whose size depends on the version.
    const field = (header: Box) => viewOf(header.body).getUint32(header.body[0] === 1 ? 20 : 12);
    this.lead = {
      id: field(descend(movie, "trak", "tkhd")!),
      timescale: field(descend(movie, "trak", "mdia", "mdhd")!),
      origin: originOf(movie),
    };
  }

  private timingOf(fragment: Box): Timing {
    const [header, time, run] = ["tfhd", "tfdt", "trun"].map((name) => viewOf(descend(fragment, "traf", name)!.body));
    // The node writes every field of a sample, which fixes these offsets.
    const [duration, flags, compositionOffset, notSync] = [12, 20, 24, 0x10000];
    const { id, timescale, origin } = this.lead;
    if (header!.getUint32(4) !== id) return {};
    const shown = origin + (Number(time!.getBigUint64(4)) + run!.getInt32(compositionOffset)) / timescale;
    return { spacing: run!.getUint32(duration) / timescale, entry: run!.getUint32(flags) & notSync ? undefined : shown };
  }
}

/** Yields a body's segments, as many at a time as have come in full. */
export async function* segmentsOf(body: AsyncIterable<Uint8Array<ArrayBuffer>>): AsyncGenerator<Segment[]> {
  const reader = new SegmentReader();
  for await (const bytes of body) {
    const segments = reader.read(bytes);
    if (segments.length > 0) yield segments;
  }
}
