// What the page and its Worker say to each other. Each stream has a MessagePort of its own.

/** The message that starts a stream. It comes with the stream's port. */
export interface Join {
  stream: string;
  /** The key of a private stream, or "". */
  key: string;
  quality: string;
  sharing: number;
  /** Set if the page brings the pieces, and there is no mesh. */
  pieces?: "live" | "whole";
}

export type WorkerSide = Omit<Tab, "status">;

export interface PageSide extends TabHost {
  status(status: TabStatus): void;
  /** Names the gateway's STUN port. */
  stun(port: number): void;
}

export type PiecesWorker = Pieces;

export interface PiecesPage extends PlayerHost {
  /** Asks for the next bytes. */
  taken(): void;
}

/** A call of one of T's methods, as a message. */
export type Call<T> = { [K in keyof T]: T[K] extends (...args: infer A) => void ? [K, ...A] : never }[keyof T];

/** Returns what sends calls. Those of one turn go as one message, since each wakes a thread. Bytes are handed over, not copied. */
export function caller<T>(port: MessagePort): (...call: Call<T> & unknown[]) => void {
  const calls: unknown[][] = [];
  const flush = () => {
    const buffers = calls.flat().flatMap((arg) => (arg instanceof Uint8Array ? [arg.buffer] : []));
    port.postMessage(calls.splice(0), buffers);
  };
  return (...call) => void (calls.push(call) === 1 && queueMicrotask(flush));
}

/** Makes the calls that come on a port. */
export function serve<T>(port: MessagePort, target: T): void {
  port.onmessage = ({ data }: MessageEvent<[keyof T, ...unknown[]][]>) => {
    for (const [name, ...args] of data) (target[name] as (...args: unknown[]) => void)(...args);
  };
}

export const socketURL = (path: string): string => location.origin.replace(/^http/, "ws") + path;
