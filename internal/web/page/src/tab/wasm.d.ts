// What the WebAssembly of swarm/internal/tab/wasm and Go's runtime add to a Worker.

declare module "go-runtime";

declare class Go {
  importObject: WebAssembly.Imports;
  /** Settles if the program ever exits. */
  run(instance: WebAssembly.Instance): Promise<void>;
}

/** Joins a stream's mesh, or says why it cannot. */
declare function openTab(stream: string, key: string, quality: string, sharing: number, host: TabHost): Tab | string;

/** Plays the body of /stream/ID.pieces. With whole, it waits for every frame. */
declare function openPieces(stream: string, key: string, whole: boolean, host: PlayerHost): Pieces;

interface Pieces {
  /** Takes the next bytes, or undefined after the last. */
  take(bytes: Uint8Array | undefined): void;
  close(): void;
}

/** One stream's mesh. Connection 0 is the gateway's WebSocket, and the others are data channels. */
interface Tab {
  opened(conn: number): void;
  closed(conn: number): void;
  receive(conn: number, frames: Uint8Array): void;
  /** Passes a peer connection's own description or candidate to the other side. */
  described(conn: number, json: string): void;
  setFull(conn: number, full: boolean): void;
  setSharing(sharing: number): void;
  status(): TabStatus;
  close(): void;
}

/** What the mesh asks of the browser. These must not call the Tab. */
interface TabHost extends PlayerHost {
  send(conn: number, frames: Uint8Array<ArrayBuffer>): void;
  connect(conn: number, caller: boolean): void;
  describe(conn: number, json: string): void;
  close(conn: number): void;
}

/** What playback tells the browser. */
interface PlayerHost {
  /** The key opens a private stream, which has this title. */
  opened(title: string): void;
  /** The key does not. */
  refused(why: string): void;
  /** Takes whole segments of fragmented MP4. */
  play(segment: Uint8Array<ArrayBuffer>): void;
  ended(error?: string): void;
}

interface TabStatus {
  quality: string;
  /** Other tabs that feed this one, and that it feeds. */
  parents: number;
  children: number;
  /** How many of the four substreams the gateway sends. */
  fromGateway: number;
  relaying: boolean;
  sentBytes: number;
  receivedBytes: number;
}
