// The WebAssembly takes seconds to load. So a tab plays the gateway's plain stream
// first, and hands over to the mesh at a keyframe, where nobody sees the seam.
import type { MeshListener } from "../tab/mesh";
import { type Segment, SegmentReader } from "./segments";

/** The plain stream has the line to itself for this long, to bring its first keyframe. */
const headStartMs = 1000;
/** The mesh starts a keyframe behind, and has this long to draw level. */
const catchUpMs = 1000;
/** Two copies of a frame may differ in time by rounding. */
const sameTime = 0.002;
/** Bounds what waits for a player that has stopped reading. */
const mostHeldBytes = 32 << 20;

export interface Sources {
  plain?(signal: AbortSignal): AsyncIterable<Segment[]>;
  mesh(signal: AbortSignal, listener: Pick<MeshListener, "play" | "ended">): void;
  onHandover(): void;
}

/** Yields the plain stream until the mesh can take over, and then the mesh's. If either fails, the other goes on. */
export async function* handOver(sources: Sources, signal: AbortSignal): AsyncGenerator<Segment[]> {
  const [stopPlain, stopMesh] = [controllerUnder(signal), controllerUnder(signal)];
  const mesh = new MeshQueue(stopMesh, sources.mesh);
  let plainError: unknown;
  let timer: number | undefined;
  try {
    try {
      let [cut, lastEntry] = [-1, Infinity];
      let overtaken = 0;
      // On a line too thin for it, the plain stream falls behind and its next keyframe may never come.
      mesh.onEntry = (time) => time > lastEntry + sameTime && ++overtaken > 1 && stopPlain.abort();
      for await (const segments of sources.plain?.(stopPlain.signal) ?? []) {
        timer ??= setTimeout(() => mesh.join(), headStartMs);
        for (const { entry } of segments) if (entry !== undefined) [lastEntry, overtaken] = [entry, 0];
        if (mesh.isLevel()) cut = segments.findIndex(({ entry }) => entry !== undefined);
        yield cut < 0 ? segments : segments.slice(0, cut);
        if (cut < 0) continue;
        mesh.from = segments[cut]!.entry! - sameTime;
        break;
      }
      if (cut < 0 && sources.plain) return;
    } catch (error) {
      if (!stopPlain.signal.aborted) plainError = error;
    }
    stopPlain.abort();
    signal.throwIfAborted();
    mesh.join();
    yield* mesh.read(() => {
      plainError = undefined;
      sources.onHandover();
    });
  } catch (error) {
    // The gateway's refusal says more than a WebSocket's failure can.
    throw plainError ?? error;
  } finally {
    clearTimeout(timer);
    stopPlain.abort();
    stopMesh.abort();
  }
}

export function controllerUnder(signal: AbortSignal): AbortController {
  const controller = new AbortController();
  if (signal.aborted) controller.abort();
  signal.addEventListener("abort", () => controller.abort(), { signal: controller.signal });
  return controller;
}

/** The mesh's segments. Until they are read, it keeps only those since the last keyframe. */
class MeshQueue {
  /** The stream time of the first keyframe to play. */
  from = -Infinity;
  onEntry: (time: number) => void = () => {};

  private readonly reader = new SegmentReader();
  private movie?: Segment;
  private held: Segment[] = [];
  private heldBytes = 0;
  private heldFrom?: number;
  private firstAt = Infinity;
  private joined = false;
  private playing = false;
  private end?: { error?: string };
  private wake = () => {};

  constructor(
    private readonly stop: AbortController,
    private readonly start: Sources["mesh"],
  ) {
    stop.signal.addEventListener("abort", () => this.finish("Playback was stopped."));
  }

  join(): void {
    if (this.joined || this.end) return;
    this.joined = true;
    this.start(this.stop.signal, {
      play: (bytes) => this.reader.read(bytes).forEach((segment) => this.add(segment)),
      ended: (error) => this.finish(error),
    });
  }

  isLevel(): boolean {
    return !this.end && performance.now() - this.firstAt > catchUpMs;
  }

  async *read(onStart: () => void): AsyncGenerator<Segment[]> {
    for (;;) {
      if (!this.playing && this.heldFrom !== undefined && this.heldFrom >= this.from) {
        this.playing = true;
        onStart();
      }
      if (this.playing && this.held.length > 0) {
        this.heldBytes = 0;
        yield this.held.splice(0);
      } else if (this.end?.error !== undefined) {
        throw new Error(this.end.error);
      } else if (this.end) {
        return;
      } else {
        await new Promise<void>((resolve) => (this.wake = resolve));
      }
    }
  }

  private add(segment: Segment): void {
    if (segment.movie) this.movie = segment;
    if (segment.entry !== undefined && !this.playing) {
      this.firstAt = Math.min(this.firstAt, performance.now());
      [this.held, this.heldBytes, this.heldFrom] = [[this.movie!], 0, segment.entry];
      this.onEntry(segment.entry);
    }
    this.held.push(segment);
    if ((this.heldBytes += segment.bytes.length) > mostHeldBytes) this.finish("The player fell too far behind.");
    this.wake();
  }

  private finish(error?: string): void {
    this.end ??= { error };
    if (error !== undefined) this.stop.abort();
    this.wake();
  }
}
