// Just enough of MP4 to hand a stream to Media Source Extensions.

export interface Box {
  name: string;
  /** The whole box, and the same without its header. */
  bytes: Uint8Array<ArrayBuffer>;
  body: Uint8Array<ArrayBuffer>;
}

const headerSize = 8;
export const viewOf = (b: Uint8Array) => new DataView(b.buffer, b.byteOffset, b.length);

/** Returns the boxes that data holds in full. */
export function boxesIn(data: Uint8Array<ArrayBuffer>): Box[] {
  const boxes: Box[] = [];
  for (let rest = data; rest.length >= headerSize;) {
    const size = viewOf(rest).getUint32(0);
    if (size < headerSize || size > rest.length) break;
    boxes.push({
      name: String.fromCharCode(...rest.subarray(4, 8)),
      bytes: rest.subarray(0, size),
      body: rest.subarray(headerSize, size),
    });
    rest = rest.subarray(size);
  }
  return boxes;
}

export function join(parts: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  parts.reduce((offset, part) => (whole.set(part, offset), offset + part.length), 0);
  return whole;
}

export function descend(box: Box | undefined, ...path: string[]): Box | undefined {
  return path.reduce((parent, name) => parent && boxesIn(parent.body).find((child) => child.name === name), box);
}

/** The stream time, in seconds, at which a movie's own time is zero. */
export function originOf(movie: Box): number {
  const origin = descend(movie, "udta", "orig");
  return origin ? Number(viewOf(origin.body).getBigInt64(0)) / 1e6 : 0;
}

/** The names of a movie's codecs, as RFC 6381 writes them. */
export function codecsOf(movie: Box): string[] {
  return boxesIn(movie.body).flatMap((track) => {
    const entries = track.name === "trak" && descend(track, "mdia", "minf", "stbl", "stsd");
    return entries ? codecOf(boxesIn(entries.body.subarray(8))[0]!) : [];
  });
}

function codecOf(entry: Box): string {
  const [pictureFields, soundFields] = [78, 28];
  const config = (fields: number) => boxesIn(entry.body.subarray(fields))[0]!.body;
  const hex = (bytes: Uint8Array) => [...bytes].map((b) => b.toString(16).padStart(2, "0"));
  switch (entry.name) {
    case "avc1":
      return `avc1.${hex(config(pictureFields).subarray(1, 4)).join("")}`;
    case "hvc1": {
      const c = config(pictureFields);
      const compatibility = parseInt([...viewOf(c).getUint32(2).toString(2).padStart(32, "0")].reverse().join(""), 2);
      return `hvc1.${c[1]! & 31}.${compatibility.toString(16)}.${c[1]! & 32 ? "H" : "L"}${c[12]}.${hex(c.subarray(6, 7))}`;
    }
    case "av01": {
      const [, profileAndLevel = 0, flags = 0] = config(pictureFields);
      const level = String(profileAndLevel & 31).padStart(2, "0");
      const depth = flags & 32 ? "12" : flags & 64 ? "10" : "08";
      return `av01.${profileAndLevel >> 5}.${level}${flags & 128 ? "H" : "M"}.${depth}`;
    }
    case "mp4a": {
      // The node writes every descriptor's length in four bytes, which fixes these offsets.
      const [objectType, audioConfig, aac] = [17, 35, 0x40];
      const c = config(soundFields);
      return c[objectType] === aac ? `mp4a.40.${c[audioConfig]! >> 3}` : `mp4a.${c[objectType]!.toString(16).toUpperCase()}`;
    }
  }
  return entry.name.toLowerCase();
}
