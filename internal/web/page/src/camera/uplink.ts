// Sends a camera over WHIP (RFC 9725), and connects again whenever the line goes quiet.

/** The node reports every 50 ms, so this much silence means that the path is gone. */
const silenceMs = 2000;
/** A new connection has this long to be heard from. Over TCP it takes six round trips. */
const handshakeMs = 5000;
/** With no picture through by then, none will come. */
const firstPictureMs = 16_000;
/** Enough for 720p, and 1.1 GB of a phone's data in an hour. */
const maxBitrate = 2_500_000;
/** In kbit/s. Chrome and Safari would start at 300, and on a jittery line climb from there by 8% a second. */
const startBitrate = 1000;

export interface Line {
  state: "connecting" | "good" | "weak" | "lost";
  /** What is being sent, in bit/s. */
  rate: number;
}

/** An error after which trying again is of no use. */
export class Final extends Error {}

export interface Endpoint {
  /** Posts an offer, and returns the answer. Unless it fails with Final, it is called again. */
  post(offer: string, signal: AbortSignal): Promise<string>;
  onLine?(line: Line): void;
  onFailure(error: Error): void;
}

const noH264 =
  "This browser cannot send H.264 video. In Firefox, switch on OpenH264 under Add-ons and Plugins; or use Chrome or Safari.";

const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

/** Fails if the browser would not offer H.264, as Firefox does not without its plugin. */
export async function checkCodec(): Promise<void> {
  if (!("RTCPeerConnection" in window)) throw new Final("This browser has no WebRTC, or it is switched off.");
  const probe = new RTCPeerConnection();
  probe.addTransceiver("video", { direction: "sendonly" });
  const { sdp = "" } = await probe.createOffer().finally(() => probe.close());
  if (!/H264/i.test(sdp)) throw new Final(noH264);
}

async function makeOffer(connection: RTCPeerConnection, media: MediaStream): Promise<string> {
  for (const track of media.getTracks()) {
    const sendEncodings = track.kind === "video" ? [{ maxBitrate }] : undefined;
    const transceiver = connection.addTransceiver(track, { direction: "sendonly", streams: [media], sendEncodings });
    // The node would take H.265 too, which many viewers cannot play.
    const h264 = RTCRtpSender.getCapabilities(track.kind)?.codecs.filter((c) => /h264/i.test(c.mimeType));
    if (h264?.length) transceiver.setCodecPreferences?.(h264);
  }
  await connection.setLocalDescription();
  for (let waited = 0; connection.iceGatheringState !== "complete" && waited < 200; waited += 20) await sleep(20);
  return connection.localDescription!.sdp;
}

async function measure(connection: RTCPeerConnection) {
  const sums = { received: 0, sent: 0, pictures: 0, weak: false, at: performance.now() };
  (await connection.getStats()).forEach((report: RTCStats) => {
    if (report.type === "outbound-rtp") {
      const { bytesSent = 0, framesEncoded = 0 } = report as RTCOutboundRtpStreamStats;
      sums.sent += bytesSent;
      sums.pictures += framesEncoded;
    } else if (report.type === "candidate-pair") {
      const pair = report as RTCIceCandidatePairStats;
      sums.received += pair.bytesReceived ?? 0;
      if (pair.nominated) sums.weak ||= (pair.availableOutgoingBitrate ?? Infinity) < 500_000 || pair.currentRoundTripTime! > 0.6;
    }
  });
  return sums;
}

export class Uplink {
  private connection?: RTCPeerConnection;
  private stopped = false;
  /** The time at which the connection is given up, unless the node is heard before. */
  private deadline = 0;
  private offerMs = 2000;
  /** What came of the last offer: the node's port for video, or else why there is none. */
  private port = "";
  private refusal = "";
  private last = { received: 0, sent: 0, at: 0 };
  private line: Line = { state: "connecting", rate: 0 };
  private heard = false;
  private through = false;

  constructor(
    private media: MediaStream,
    private readonly endpoint: Endpoint,
  ) {
    this.run().catch((error: Error) => {
      if (this.stopped) return;
      this.stop();
      endpoint.onFailure(error);
    });
  }

  stop(): void {
    this.stopped = true;
    this.connection?.close();
  }

  /** Goes on with another camera. */
  use(media: MediaStream): void {
    this.media = media;
    for (const { sender, receiver } of this.connection?.getTransceivers() ?? []) {
      const track = media.getTracks().find(({ kind }) => kind === receiver.track.kind);
      sender.replaceTrack(track ?? null).catch(() => (this.deadline = 0)); // a new connection takes any track
    }
  }

  private async run(): Promise<void> {
    for (const start = performance.now(); !this.stopped; await sleep(250)) {
      if (this.connection) await this.listen(this.connection);
      if (!this.through && performance.now() - start > firstPictureMs) throw new Final(this.whyNoPicture());
      if (performance.now() < this.deadline) continue;
      this.report({ state: this.through ? "lost" : "connecting", rate: 0 });
      await this.connect().catch((error: Error) => {
        if (error instanceof Final) throw error;
        this.refusal = error.message;
        this.offerMs = Math.min(2 * this.offerMs, 8000);
      });
    }
  }

  private whyNoPicture(): string {
    if (this.heard) return noH264;
    if (!this.port) return this.refusal;
    return `Video does not get through to the node. Its port ${this.port} must be open, for UDP or else TCP.`;
  }

  /** The old connection is kept until there is a new one, since the line may yet come back. */
  private async connect(): Promise<void> {
    const connection = new RTCPeerConnection({ bundlePolicy: "max-bundle" });
    try {
      const offer = await makeOffer(connection, this.media);
      const answer = await this.endpoint.post(offer, AbortSignal.timeout(this.offerMs));
      const sdp = answer.replace(/^a=fmtp:.*packetization-mode.*/gm, `$&;x-google-start-bitrate=${startBitrate}`);
      await connection.setRemoteDescription({ type: "answer", sdp });
      this.port = /^a=candidate:(?:\S+ ){5}(\d+)/m.exec(sdp)?.[1] ?? "";
    } catch (error) {
      connection.close();
      throw error;
    }
    if (this.stopped) return connection.close();
    this.connection?.close();
    this.connection = connection;
    this.use(this.media); // the camera may have changed meanwhile
    this.last = { received: 0, sent: 0, at: performance.now() };
    this.deadline = performance.now() + handshakeMs;
    this.offerMs = 2000;
  }

  private async listen(connection: RTCPeerConnection): Promise<void> {
    const now = await measure(connection);
    if (now.received === this.last.received || now.sent === 0) return;
    this.deadline = now.at + silenceMs;
    this.heard = true;
    this.through ||= now.pictures > 0;
    const rate = ((now.sent - this.last.sent) * 8000) / (now.at - this.last.at);
    this.last = now;
    // Keyframes would make the plain figure jump.
    if (this.through) this.report({ state: now.weak ? "weak" : "good", rate: 0.85 * (this.line.rate || rate) + 0.15 * rate });
  }

  private report(line: Line): void {
    this.line = line;
    if (!this.stopped) this.endpoint.onLine?.(line);
  }
}
