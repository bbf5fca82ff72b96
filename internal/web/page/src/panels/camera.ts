import { request, send } from "../api";
import { sleep } from "../hooks";
import type { Point } from "../types";

export async function openCamera(): Promise<MediaStream> {
  if (!isSecureContext)
    throw new Error(
      "Browsers give their camera only to pages on HTTPS or localhost. Reach the node through a tunnel or an HTTPS proxy.",
    );
  const video = { facingMode: "environment", width: 1280, height: 720 };
  try {
    return await navigator.mediaDevices
      .getUserMedia({ video, audio: true })
      .catch(() => navigator.mediaDevices.getUserMedia({ video }));
  } catch {
    throw new Error("The camera did not open. Allow it for this page, and close other programs that use it.");
  }
}

export function currentPosition(): Promise<Point> {
  return new Promise((resolve, reject) =>
    navigator.geolocation.getCurrentPosition(
      ({ coords }) => resolve({ lat: coords.latitude, lon: coords.longitude }),
      () => reject(new Error("The browser gave no position. Allow it for this page, or choose another place.")),
      { enableHighAccuracy: true, timeout: 15_000 },
    ),
  );
}

/** Moves a publication with this device. Returns how to stop. */
export function followPosition(id: string): () => void {
  const watch = navigator.geolocation.watchPosition(
    // A lost update does no harm, since the next one replaces it.
    ({ coords }) =>
      void send("PUT", `publications/${id}/position`, { lat: coords.latitude, lon: coords.longitude }).catch(() => {}),
    null,
    { enableHighAccuracy: true },
  );
  return () => navigator.geolocation.clearWatch(watch);
}

/** Sends a camera to a WHIP address on this node (RFC 9725). */
export async function sendCamera(media: MediaStream, ingest: string): Promise<RTCPeerConnection> {
  const h264 = RTCRtpSender.getCapabilities("video")?.codecs.filter((c) => /h264|rtx/i.test(c.mimeType)) ?? [];
  if (!h264.some((c) => /h264/i.test(c.mimeType))) throw new Error("This browser cannot send H.264. Try another, or OBS.");
  const connection = new RTCPeerConnection({ bundlePolicy: "max-bundle" });
  try {
    for (const track of media.getTracks()) {
      const transceiver = connection.addTransceiver(track, { direction: "sendonly", streams: [media] });
      if (track.kind === "video") transceiver.setCodecPreferences(h264);
    }
    await connection.setLocalDescription();
    for (let waited = 0; connection.iceGatheringState !== "complete" && waited < 2000; waited += 50) await sleep(50);
    // The node names itself by its own address, which is not the page's behind a proxy.
    const { pathname, search } = new URL(ingest);
    const answer = await request(pathname + search, {
      method: "POST",
      headers: { "Content-Type": "application/sdp" },
      body: connection.localDescription!.sdp,
    });
    await connection.setRemoteDescription({ type: "answer", sdp: await answer.text() });
    return connection;
  } catch (error) {
    connection.close();
    throw error;
  }
}
