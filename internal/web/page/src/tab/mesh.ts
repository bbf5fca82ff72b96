// The page's side of a stream's mesh. Peer connections live here, since a Worker cannot make them.
import { Channel } from "./channel";
import { caller, type Join, type PageSide, serve, type WorkerSide } from "./messages";
import { alone, onSharingChange, sharing } from "./sharing";

export const hasWebAssembly = typeof WebAssembly === "object" && typeof Worker === "function";
export const canJoin = hasWebAssembly && typeof RTCPeerConnection === "function";

export type MeshListener = Pick<PageSide, keyof PlayerHost | "status">;

/** One Worker runs all of the page's streams. It sends a message only when it has failed. */
let worker: Worker | undefined;

function startWorker(): Worker {
  const started = new Worker("/assets/worker.js");
  started.onmessage = started.onerror = () => {
    started.terminate();
    if (worker === started) worker = undefined;
  };
  return started;
}

/** Hands a stream to the Worker, and returns the port for it. */
export function startStream(join: Join, signal: AbortSignal, failed: (error: string) => void): MessagePort {
  const { port1: port, port2: workersPort } = new MessageChannel();
  worker ??= startWorker();
  worker.addEventListener("message", ({ data }: MessageEvent<string>) => failed(data), { signal });
  worker.addEventListener("error", () => failed("The player’s Worker could not run."), { signal });
  worker.postMessage(join, [workersPort]);
  return port;
}

/** Plays a live stream from the gateway's mesh of tabs, until the signal. */
export function joinMesh(join: Omit<Join, "sharing">, signal: AbortSignal, listener: MeshListener): void {
  const port = startStream({ ...join, sharing: sharing() }, signal, listener.ended);
  const tell = caller<WorkerSide>(port);
  const channels = new Map<number, Channel>();
  let iceServers: RTCIceServer[] = [];

  const connect = (conn: number, calling: boolean) => {
    const closed = () => tell("closed", conn);
    // The Worker may not have heard yet that the switch is off.
    if (sharing() === alone) return closed();
    try {
      const channel = new Channel(calling, iceServers, {
        closed,
        opened: () => tell("opened", conn),
        receive: (frames) => tell("receive", conn, frames),
        described: (json) => tell("described", conn, json),
        setFull: (full) => tell("setFull", conn, full),
      });
      channels.set(conn, channel);
    } catch {
      closed(); // the browser has too many peer connections, or forbids them
    }
  };
  serve<PageSide>(port, {
    ...listener,
    connect,
    stun: (number) => (iceServers = [{ urls: `stun:${location.hostname}:${number}` }]),
    send: (conn, frames) => {
      for (const channel of channels.values()) channel.checkBacklog();
      channels.get(conn)?.send(frames);
    },
    describe: (conn, json) => channels.get(conn)?.describe(json),
    close: (conn) => {
      channels.get(conn)?.close();
      channels.delete(conn);
    },
  });

  onSharingChange(() => tell("setSharing", sharing()), signal);
  signal.addEventListener("abort", () => {
    port.onmessage = null;
    tell("close");
    for (const channel of channels.values()) channel.close();
  });
}
