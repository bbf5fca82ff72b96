// The camera, the microphone and the screen.

export type Facing = "environment" | "user";

const reasons: Record<string, string> = {
  NotAllowedError: "The camera is not allowed. Allow it in the browser’s settings for this page, and try again.",
  NotFoundError: "This device has no camera.",
};

/** Opens a camera, with the microphone if there is one to be had. */
export async function openCamera(facingMode: Facing = "environment"): Promise<MediaStream> {
  if (!isSecureContext)
    throw new Error("Browsers give their camera only to pages on HTTPS or localhost. An invitation’s link is one of those.");
  const video = { facingMode, width: 1280, height: 720, frameRate: 30 };
  // What suits a call would take the sound of the place for noise.
  const audio = { echoCancellation: false, noiseSuppression: false };
  try {
    return await navigator.mediaDevices
      .getUserMedia({ video, audio })
      .catch(() => navigator.mediaDevices.getUserMedia({ video }));
  } catch (error) {
    throw new Error(
      reasons[(error as Error).name] ?? "The camera did not open. Close other programs that use it, and try again.",
    );
  }
}

export const closeCamera = (media?: MediaStream): void => media?.getTracks().forEach((track) => track.stop());

export async function countCameras(): Promise<number> {
  return (await navigator.mediaDevices.enumerateDevices()).filter(({ kind }) => kind === "videoinput").length;
}

/** Keeps the screen on, since a phone that locks stops its camera, and asks before the page is left. Returns how to stop. */
export function stayAwake(): () => void {
  const over = new AbortController();
  const { signal } = over;
  const lock = async () => {
    // A phone that saves power refuses, and filming goes on without.
    const held = await navigator.wakeLock?.request("screen").catch(() => undefined);
    if (signal.aborted) void held?.release();
    else signal.addEventListener("abort", () => void held?.release());
  };
  void lock();
  // The browser drops the lock whenever the page is out of sight.
  document.addEventListener("visibilitychange", () => document.hidden || void lock(), { signal });
  addEventListener("beforeunload", (event) => event.preventDefault(), { signal });
  return () => over.abort();
}
