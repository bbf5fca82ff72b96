import { Refusal, request } from "../api";
import { socketURL } from "../tab/messages";

/** The server is told each time that this many more bytes have been used. */
const creditBytes = 256 << 10;

/** HTTP/2 and later carry any number of responses at once. HTTP/1.1 stops at six. */
const [navigation] = performance.getEntriesByType("navigation") as PerformanceNavigationTiming[];
let useSockets = !/^h[23]/.test(navigation?.nextHopProtocol ?? "");

/** Yields a long response's body as it comes, without using up the browser's connections to the host. */
export async function* download(path: string, signal: AbortSignal): AsyncGenerator<Uint8Array<ArrayBuffer>> {
  const overSocket = useSockets ? await openSocket(path, signal) : undefined;
  const reader = (overSocket ?? (await request(path, { signal }))).body!.getReader();
  // The host answers, so a proxy must have refused the WebSocket.
  if (!overSocket) useSockets = false;
  for (let read = await reader.read(); !read.done; read = await reader.read()) yield read.value;
}

/** Fetches over a WebSocket, as internal/wsbody describes. It gives undefined if none can be opened. */
async function openSocket(path: string, signal: AbortSignal): Promise<Response | undefined> {
  signal.throwIfAborted();
  const socket = new WebSocket(socketURL(path), "vantage-body");
  socket.binaryType = "arraybuffer";
  let [received, credited] = [0, 0];
  let queue!: ReadableStreamDefaultController<Uint8Array<ArrayBuffer>>;
  const body = new ReadableStream(
    {
      start: (controller) => (queue = controller),
      // This is called when the reader has used all that came.
      pull() {
        if (received - credited >= creditBytes && socket.readyState === WebSocket.OPEN)
          socket.send(String((credited = received)));
      },
    },
    { highWaterMark: 0 },
  );
  const head = await new Promise<{ status: number; type: string } | undefined>((resolve) => {
    socket.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) => {
      if (typeof data === "string") return resolve(JSON.parse(data) as { status: number; type: string });
      received += data.byteLength;
      queue.enqueue(new Uint8Array(data));
    };
    socket.onclose = ({ code }) => {
      resolve(undefined);
      if (code === 1000) queue.close();
      else queue.error(new Error("The connection to the node broke."));
    };
    signal.addEventListener("abort", () => {
      socket.onmessage = socket.onclose = null;
      // Closing one that is still connecting would be logged as an error.
      if (socket.readyState === WebSocket.CONNECTING) socket.onopen = () => socket.close();
      else socket.close();
      queue.error(signal.reason);
      resolve(undefined);
    });
  });
  signal.throwIfAborted();
  if (!head || head.status === 200) return head && new Response(body);
  const text = await new Response(body).text();
  throw new Refusal(head.type.includes("json") ? (JSON.parse(text) as { error: string }).error : text);
}
