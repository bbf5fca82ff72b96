// A gateway cannot make MP4 of a private stream. Outside the mesh, the page fetches
// the signed pieces, and its Worker verifies and decrypts them.
import { type MeshListener, startStream } from "../tab/mesh";
import { caller, type Join, type PiecesPage, type PiecesWorker, serve } from "../tab/messages";
import { type Segment, SegmentReader } from "./segments";

/** Reads one chunk ahead of the Worker, and none while the player does not read. */
export async function* decrypted(
  join: Join,
  chunks: AsyncIterable<Uint8Array<ArrayBuffer>>,
  signal: AbortSignal,
  listener: Pick<MeshListener, "opened" | "refused">,
): AsyncGenerator<Segment[]> {
  const [reader, held] = [new SegmentReader(), [] as Segment[]];
  const source = chunks[Symbol.asyncIterator]();
  let end: { error?: unknown } | undefined;
  let [wanted, wake] = [true, () => {}];
  const finish = (error?: unknown) => ((end ??= { error }), wake());
  const port = startStream(join, signal, (error) => finish(new Error(error)));
  const tell = caller<PiecesWorker>(port);
  serve<PiecesPage>(port, {
    ...listener,
    play: (bytes) => (held.push(...reader.read(bytes)), wake()),
    ended: (error) => finish(error === undefined ? undefined : new Error(error)),
    taken: () => ((wanted = true), wake()),
  });
  signal.addEventListener("abort", () => (tell("close"), finish(signal.reason)));

  while (held.length > 0 || !end) {
    if (held.length > 0) {
      yield held.splice(0);
    } else if (wanted) {
      wanted = false;
      source.next().then(({ done, value }) => tell("take", done ? undefined : value), finish);
    } else {
      await new Promise<void>((resolve) => (wake = resolve));
    }
  }
  if (end.error) throw end.error;
}
