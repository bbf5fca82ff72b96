import { ahead } from "./source";

/** Seconds of video in hand that are aimed for. Each stall adds a step, which a calm minute takes back. */
const [leastTarget, mostTarget, step] = [0.3, 0.9, 0.15];
const calmMs = 60000;
/** Seconds over the target from which playing speeds up, and from which it jumps. */
const [hurryFrom, jumpFrom] = [0.15, 0.6];
const hurry = 1.1;
const tickMs = 100;

/** A frame that follows a gap claims the gap's length, so one high reading proves nothing. */
const readingsBeforeJump = 3;

/** Keeps a video moving over holes and, if live, close behind the node, until the signal. */
export function steer(video: HTMLVideoElement, live: () => boolean, signal: AbortSignal): void {
  let [target, readings] = [leastTarget, 0];
  let stalled = false;
  const timer = setInterval(() => {
    if (video.paused || (video.seeking && video.readyState > video.HAVE_METADATA)) return;
    const dry = video.readyState < video.HAVE_FUTURE_DATA;
    if (dry && !stalled && !video.seeking && video.currentTime > 1) target = Math.min(target + step, mostTarget);
    else target = Math.max(target - (step * tickMs) / calmMs, leastTarget);
    stalled = dry;

    const lag = live() ? ahead(video) : 0;
    readings = lag > target + jumpFrom ? readings + 1 : 0;
    if (readings >= readingsBeforeJump) {
      video.currentTime += lag - target;
      readings = 0;
    } else if (dry) {
      skipHole(video);
    }
    if (lag > target + hurryFrom) video.playbackRate = hurry;
    else if (lag < target) video.playbackRate = 1;
  }, tickMs);
  signal.addEventListener("abort", () => clearInterval(timer));
}

function skipHole(video: HTMLVideoElement): void {
  for (let i = 0; i < video.buffered.length; i++) {
    if (video.buffered.start(i) > video.currentTime) {
      video.currentTime = video.buffered.start(i) + 0.001;
      return;
    }
    if (video.buffered.end(i) > video.currentTime + leastTarget) return;
  }
}
