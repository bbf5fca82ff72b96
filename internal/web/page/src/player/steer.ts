import { ahead } from "./source";

/** Seconds behind the node: what is aimed for, where playing speeds up, and where it jumps. */
const [target, hurryFrom, jumpFrom] = [0.3, 0.45, 0.9];
const hurry = 1.1;
const tickMs = 100;

/** A frame that follows a gap claims the gap's length, so one high reading proves nothing. */
const readingsBeforeJump = 3;

/** Keeps a video moving over holes and, if live, close behind the node. Returns how to stop. */
export function steer(video: HTMLVideoElement, live: () => boolean): () => void {
  let readings = 0;
  const timer = setInterval(() => {
    if (video.paused || (video.seeking && video.readyState > video.HAVE_METADATA)) return;
    const lag = live() ? ahead(video) : 0;
    readings = lag > jumpFrom ? readings + 1 : 0;
    if (readings >= readingsBeforeJump) {
      video.currentTime += lag - target;
      readings = 0;
    } else if (video.readyState < video.HAVE_FUTURE_DATA) {
      skipHole(video);
    }
    if (lag > hurryFrom) video.playbackRate = hurry;
    else if (lag < target) video.playbackRate = 1;
  }, tickMs);
  return () => clearInterval(timer);
}

function skipHole(video: HTMLVideoElement): void {
  for (let i = 0; i < video.buffered.length; i++) {
    if (video.buffered.start(i) > video.currentTime) {
      video.currentTime = video.buffered.start(i) + 0.001;
      return;
    }
    if (video.buffered.end(i) > video.currentTime + target) return;
  }
}
