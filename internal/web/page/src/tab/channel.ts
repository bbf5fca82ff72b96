/** A channel that still holds a message after this long is waiting for its congestion window. */
const backlogMs = 15;

export interface ChannelEvents {
  opened(): void;
  closed(): void;
  receive(frames: Uint8Array): void;
  described(json: string): void;
  setFull(full: boolean): void;
}

/** A peer connection to another tab, with one reliable data channel. It is unordered, so a lost packet holds up one message only. */
export class Channel {
  private readonly connection: RTCPeerConnection;
  private readonly channel: RTCDataChannel;
  private full = false;
  /** When the channel was given a message while it held none. */
  private heldSince = 0;
  /** Signals are applied one after another, so that a candidate follows its description. */
  private signalling = Promise.resolve();

  constructor(
    caller: boolean,
    iceServers: RTCIceServer[],
    private readonly events: ChannelEvents,
  ) {
    const connection = (this.connection = new RTCPeerConnection({ iceServers }));
    // A channel that both sides declare saves the round trip that would open it.
    const channel = (this.channel = connection.createDataChannel("mesh", { negotiated: true, id: 0, ordered: false }));
    channel.binaryType = "arraybuffer";
    channel.onopen = events.opened;
    channel.onclose = events.closed;
    channel.onmessage = ({ data }) => data instanceof ArrayBuffer && events.receive(new Uint8Array(data));
    channel.onbufferedamountlow = () => this.setFull(false);
    connection.onconnectionstatechange = () => connection.connectionState === "failed" && events.closed();
    connection.onicecandidate = ({ candidate }) => {
      if (candidate?.candidate && candidate.protocol !== "tcp") this.inTurn(() => events.described(JSON.stringify(candidate)));
    };
    if (caller) this.inTurn(() => this.describeSelf());
  }

  /** Takes the other side's description or candidate. */
  describe(json: string): void {
    this.inTurn(async () => {
      const signal = JSON.parse(json) as RTCSessionDescriptionInit | RTCIceCandidateInit;
      // One candidate that this browser cannot use must not end the call.
      if (!("type" in signal)) return this.connection.addIceCandidate(signal).catch(() => {});
      await this.connection.setRemoteDescription(signal);
      if (signal.type === "offer") await this.describeSelf();
    });
  }

  send(frames: Uint8Array<ArrayBuffer>): void {
    try {
      if (this.channel.bufferedAmount === 0) this.heldSince = performance.now();
      this.channel.send(frames);
    } catch {
      this.events.closed();
    }
  }

  /** Reports a backlog. The browser has an event only for its end. */
  checkBacklog(): void {
    if (this.channel.bufferedAmount > 0 && performance.now() - this.heldSince >= backlogMs) this.setFull(true);
  }

  close(): void {
    this.connection.close();
  }

  private async describeSelf(): Promise<void> {
    await this.connection.setLocalDescription();
    this.events.described(JSON.stringify(this.connection.localDescription));
  }

  private inTurn(step: () => void | Promise<void>): void {
    this.signalling = this.signalling.then(step).catch(this.events.closed);
  }

  private setFull(full: boolean): void {
    if (full !== this.full) this.events.setFull((this.full = full));
  }
}
