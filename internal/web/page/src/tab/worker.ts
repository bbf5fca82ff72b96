// The Worker that runs the mesh. Its timers keep their pace in a hidden tab, where the page's run once a second.
import "go-runtime";
import { join as joinBytes } from "../player/boxes";
import {
  type Call,
  caller,
  type Join,
  type PageSide,
  type PiecesPage,
  type PiecesWorker,
  serve,
  socketURL,
  type WorkerSide,
} from "./messages";

const gateway = 0;
const statusMs = 500;
/** The gateway speaks every second, so a socket that is silent for this long is dead. */
const silenceMs = 6000;
/** How soon a lost gateway is tried again, on average, and for how long. */
const [redialMs, giveUpMs] = [700, 20000];

const go = new Go();
const loaded = WebAssembly.instantiateStreaming(fetch("/assets/tab.wasm"), go.importObject).then(({ instance }) => {
  void go.run(instance).finally(() => postMessage("The player’s WebAssembly stopped."));
});

onmessage = ({ data, ports }: MessageEvent<Join>) =>
  loaded.then(() => (data.pieces ? playPieces : join)(data, ports[0]!)).catch((error: unknown) => postMessage(String(error)));

function playerHost(tell: (...call: Call<PlayerHost>) => void): PlayerHost {
  // The segments that come in one turn go to the video element as one.
  const segments: Uint8Array[] = [];
  const flush = () => segments.length > 0 && tell("play", joinBytes(segments.splice(0)));
  return {
    opened: (title) => tell("opened", title),
    refused: (why) => tell("refused", why),
    play: (segment) => segments.push(segment) === 1 && queueMicrotask(flush),
    ended: (error) => (flush(), tell("ended", error)),
  };
}

function playPieces({ stream, key, pieces }: Join, port: MessagePort): void {
  const tell = caller<PiecesPage>(port);
  const player = openPieces(stream, key, pieces === "whole", playerHost(tell));
  serve<PiecesWorker>(port, {
    take(bytes) {
      player.take(bytes);
      if (bytes) tell("taken");
    },
    close: () => (player.close(), port.close()),
  });
}

function join({ stream, key, quality, sharing }: Join, port: MessagePort): void {
  const tell = caller<PageSide>(port);
  let socket: WebSocket | undefined;
  const tab = openTab(stream, key, quality, sharing, {
    send: (conn, frames) =>
      conn === gateway ? socket?.readyState === WebSocket.OPEN && socket.send(frames) : tell("send", conn, frames),
    connect: (conn, calling) => tell("connect", conn, calling),
    describe: (conn, json) => tell("describe", conn, json),
    close: (conn) => tell("close", conn),
    ...playerHost(tell),
  });
  if (typeof tab === "string") return tell("ended", tab);

  // heard is zero until the gateway has first answered.
  let [heard, dialled, redial] = [0, 0, 0];
  const dial = () => {
    dialled = performance.now();
    socket = new WebSocket(socketURL(`/stream/${stream}.tab`));
    socket.binaryType = "arraybuffer";
    socket.onopen = () => tab.opened(gateway);
    socket.onclose = lose;
    socket.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) => {
      if (typeof data === "string") return tell("stun", (JSON.parse(data) as { stun: number }).stun);
      heard = performance.now();
      tab.receive(gateway, new Uint8Array(data));
    };
  };
  const hangUp = () => {
    if (socket) socket.onopen = socket.onclose = socket.onmessage = null;
    socket?.close();
    socket = undefined;
  };
  const lose = () => {
    hangUp();
    tab.closed(gateway);
    if (heard === 0 || performance.now() - heard > giveUpMs) tell("ended", "The gateway does not answer.");
    else redial = setTimeout(dial, redialMs * (0.5 + Math.random()));
  };
  const ticker = setInterval(() => {
    if (socket && performance.now() - Math.max(heard, dialled) > silenceMs) lose();
    tell("status", tab.status());
  }, statusMs);

  serve<WorkerSide>(port, {
    ...tab,
    close() {
      clearInterval(ticker);
      clearTimeout(redial);
      hangUp();
      tab.close();
      port.close();
    },
  });
  dial();
}
