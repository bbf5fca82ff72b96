import { useEffect, useRef, useState } from "preact/hooks";
import { messageOf, Refusal } from "../api";
import { sleep } from "../hooks";
import { Problem } from "../widgets";
import { join } from "./boxes";
import { download } from "./download";

const retryMs = 1500;
/** A part's headers fit in this many bytes. */
const mostHeaderBytes = 256;

/** Shows an MJPEG stream. An image element could fetch it by itself, but would use up one of the browser's six connections. */
export function Stills({ url }: { url: string }) {
  const image = useRef<HTMLImageElement>(null);
  const [error, setError] = useState<string>();
  useEffect(() => {
    const stop = new AbortController();
    const element = image.current!;
    setError(undefined);
    void (async () => {
      while (!stop.signal.aborted) {
        try {
          for await (const picture of picturesOf(download(url, stop.signal))) {
            const address = (element.src = URL.createObjectURL(new Blob([picture], { type: "image/jpeg" })));
            await new Promise((resolve) => (element.onload = element.onerror = resolve));
            URL.revokeObjectURL(address);
          }
          return;
        } catch (failure) {
          if (failure instanceof Refusal) return setError(messageOf(failure));
          await sleep(retryMs);
        }
      }
    })();
    return () => stop.abort();
  }, [url]);
  return (
    <>
      <img ref={image} alt="The camera’s picture" />
      <div class="cover">
        <Problem error={error} />
      </div>
    </>
  );
}

/** Yields the parts of a multipart body, each of which states its length. */
async function* picturesOf(body: AsyncIterable<Uint8Array<ArrayBuffer>>): AsyncGenerator<Uint8Array<ArrayBuffer>> {
  const text = new TextDecoder("latin1");
  let rest = new Uint8Array();
  for await (const bytes of body) {
    rest = join([rest, bytes]);
    for (;;) {
      const header = /Content-Length: (\d+)\r\n\r\n/.exec(text.decode(rest.subarray(0, mostHeaderBytes)));
      if (!header) break;
      const start = header.index + header[0].length;
      const end = start + Number(header[1]);
      if (end > rest.length) break;
      yield rest.subarray(start, end);
      rest = rest.subarray(end);
    }
  }
}
