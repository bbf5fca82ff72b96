import { ahead } from "./source";

/** Seconds of video in hand that are aimed for. With less, Firefox skips pictures while its sound plays on. */
const leastTarget = navigator.userAgent.includes("Firefox/") ? 0.65 : 0.3;
/** Each stall takes that a part of the way to mostTarget. */
const [mostTarget, stallPart] = [0.9, 1 / 5];
/** After each calm spell, half of what was never used is given back. The last seconds of reserve count as used. */
const [calmMs, reserve] = [4000, 0.15];
/** Seconds over the target from which playing speeds up, and from which it jumps. */
const [hurryFrom, jumpFrom] = [0.15, 0.6];
/** A decoder holds this many pictures back, and so needs them in hand. That is seconds, when only keyframes come. */
const heldPictures = 4;
/** Seconds under the target from which playing slows down. */
const slowFrom = 0.15;
const [hurry, slow] = [1.1, 0.95];
const tickMs = 100;

/** A frame that follows a gap claims the gap's length, so one high reading proves nothing. */
const readingsBeforeJump = 3;

export interface Supply {
  live(): boolean;
  /** The seconds between the last two pictures. */
  spacing(): number;
}

/** Keeps a video moving over holes and, if live, close behind the node, until the signal. */
export function steer(video: HTMLVideoElement, supply: Supply, signal: AbortSignal): void {
  let [target, readings] = [leastTarget, 0];
  let stalled = false;
  // The least that was in hand in this calm spell, and how long that has lasted.
  let [least, calm] = [Infinity, 0];
  const timer = setInterval(() => {
    if (video.paused || (video.seeking && video.readyState > video.HAVE_METADATA)) return;
    const dry = video.readyState < video.HAVE_FUTURE_DATA;
    if (dry && !stalled && !video.seeking && video.currentTime > 1) target += (mostTarget - target) * stallPart;
    stalled = dry;

    const lag = supply.live() ? ahead(video) : target;
    [least, calm] = dry ? [Infinity, 0] : [Math.min(least, lag), calm + tickMs];
    if (calm >= calmMs) {
      target = Math.max(target - Math.max(Math.min(least, target) - reserve, 0) / 2, leastTarget);
      [least, calm] = [Infinity, 0];
    }
    const wanted = Math.max(target, heldPictures * supply.spacing());
    const excess = lag - wanted;
    readings = excess > jumpFrom ? readings + 1 : 0;
    if (readings >= readingsBeforeJump) {
      video.currentTime += excess;
      readings = 0;
    } else if (dry) {
      resume(video, supply.live() && !video.seeking ? wanted : Infinity);
    }
    if (excess > hurryFrom) video.playbackRate = hurry;
    else if (lag < target - slowFrom) video.playbackRate = slow;
    else if (video.playbackRate > 1 ? excess <= 0 : lag >= target) video.playbackRate = 1;
  }, tickMs);
  signal.addEventListener("abort", () => clearInterval(timer));
}

/**
 * Starts a stalled video again: beyond a hole, or where it is once it has enough in hand.
 * Left alone, Chromium waits longer after each stall than after the last. A seek resets that.
 */
function resume(video: HTMLVideoElement, enough: number): void {
  const { buffered, currentTime } = video;
  for (let i = 0; i < buffered.length; i++) {
    const inHand = buffered.end(i) - currentTime;
    if (buffered.start(i) > currentTime || inHand > enough) {
      video.currentTime = Math.max(buffered.start(i), currentTime) + 0.001;
      return;
    }
    if (inHand > leastTarget) return;
  }
}
