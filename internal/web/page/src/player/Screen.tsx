import { useEffect, useRef, useState } from "preact/hooks";
import { hasToken, send } from "../api";
import { clockText, secondsBetween } from "../format";
import { type Action, useAction } from "../hooks";
import type { Journey } from "../map/WorldMap";
import type { StreamInfo, StreamStatus } from "../types";
import { IconButton, Problem, Spinner } from "../widgets";
import { type Cue, joinsMesh, lockedOut, streamURL, usePlayback } from "./playback";
import { Sharing } from "./Sharing";
import { ahead } from "./source";
import { Stills } from "./Stills";

interface Props {
  stream: StreamInfo;
  /** What followed the # in the stream's link. */
  secret: string;
  onTitle(title?: string): void;
  status?: StreamStatus;
  /** Set if the player follows a camera, and so will play its next stream. */
  follows: boolean;
  onJourney?(journey: Journey): void;
  onExpand(): void;
}

const qualityNames: Record<string, string> = {
  auto: "Auto",
  full: "Full",
  reduced: "Reduced",
  keyframes: "Keyframes",
  small: "Small",
  audio: "Sound only",
};

/** A stream's picture, and the controls below it. */
export function Screen({ stream, secret, onTitle, status, follows, onJourney, onExpand }: Props) {
  const video = useRef<HTMLVideoElement>(null);
  const [cue, setCue] = useState<Cue>({
    id: stream.id,
    key: stream.encrypted ? secret : undefined,
    quality: "auto",
    from: stream.live ? undefined : 0,
  });
  const [muted, setMuted] = useState(true);
  const [dragged, setDragged] = useState<number>();
  const ranking = useAction();
  const stills = stream.codecs!.includes("MJPEG");
  const locked = lockedOut(cue, stills);
  const playback = usePlayback(video, stills || locked ? undefined : cue);
  useEffect(() => onTitle(playback.title), [playback.title]);
  const atEdge = cue.from === undefined;
  const quality = status?.quality ?? (playback.fromMesh ? playback.tab?.quality : undefined);
  const earliest = stream.kept_from ? secondsBetween(stream.start, stream.kept_from) : 0;
  const length = Math.max(secondsBetween(stream.start, stream.live ? null : stream.end), playback.position);
  const position = dragged ?? (stills ? (cue.from ?? length) : playback.position);

  // A video element waits for ever for a picture that is no longer sent, so the stream is opened again without.
  const soundOnly = cue.quality === "audio" || (atEdge && quality === "audio");
  const wasSoundOnly = useRef(soundOnly);
  useEffect(() => {
    if (soundOnly && !wasSoundOnly.current && cue.quality === "auto") setCue({ ...cue });
    wasSoundOnly.current = soundOnly;
  }, [soundOnly]);

  useEffect(() => {
    const path = stream.track ?? [];
    if (path.length > 1)
      onJourney?.({ path, at: path.findLast((fix) => secondsBetween(stream.start, fix.time) <= position) ?? path[0] });
  }, [stream, Math.floor(position)]);

  const seek = (seconds: number) => {
    const v = video.current;
    const time = seconds - playback.origin;
    setDragged(undefined);
    if (stream.live && seconds > length - 2) setCue({ ...cue, from: undefined });
    else if (v && !atEdge && v.buffered.length > 0 && time >= v.buffered.start(0) && time <= v.currentTime + ahead(v))
      v.currentTime = time;
    else setCue({ ...cue, from: seconds });
  };
  const togglePlay = () => {
    if (playback.phase === "ended") setCue({ ...cue, from: stream.recorded ? 0 : undefined });
    else if (!video.current!.paused) video.current!.pause();
    else if (atEdge) setCue({ ...cue });
    else void video.current!.play();
  };
  const stopped = playback.phase === "paused" || playback.phase === "ended";
  const qualities = ["auto", ...(stream.layers ?? []).toReversed()];

  if (locked)
    return (
      <div class="screen">
        <div class="cover">
          <Problem error={locked} />
        </div>
      </div>
    );
  return (
    <>
      <div class="screen">
        {stills ? (
          <Stills url={streamURL(cue, ".mjpeg")} />
        ) : (
          <video
            ref={video}
            muted={muted}
            playsInline
            data-origin={playback.origin}
            data-from-mesh={playback.fromMesh}
            onClick={togglePlay}
          />
        )}
        {!stills && (
          <div class="cover">
            {follows && atEdge && (playback.phase === "ended" || (playback.error && !stream.live)) ? (
              <p>The stream has ended. Waiting for the camera.</p>
            ) : playback.error ? (
              <>
                <Problem error={playback.error} />
                <button onClick={() => setCue({ ...cue })}>Try again</button>
              </>
            ) : playback.phase === "waiting" ? (
              <Spinner />
            ) : playback.phase === "ended" && atEdge ? (
              <p>The stream has ended.</p>
            ) : (
              soundOnly && <p>Sound only</p>
            )}
            <Problem error={ranking.error} />
          </div>
        )}
      </div>
      {stream.recorded && (
        <input
          class="seek"
          type="range"
          aria-label="Position"
          aria-valuetext={clockText(position)}
          min={earliest}
          max={length}
          step="any"
          value={position}
          onInput={(e) => setDragged(e.currentTarget.valueAsNumber)}
          onChange={(e) => seek(e.currentTarget.valueAsNumber)}
        />
      )}
      <div class="bar">
        {!stills && <IconButton icon={stopped ? "play" : "pause"} label={stopped ? "Play" : "Pause"} onClick={togglePlay} />}
        {!stills && (
          <IconButton
            icon={muted ? "muted" : "sound"}
            label={muted ? "Turn the sound on" : "Turn the sound off"}
            onClick={() => setMuted(!muted)}
          />
        )}
        <span class="time">
          {stream.live || !stream.recorded ? clockText(position) : `${clockText(position)} / ${clockText(length)}`}
        </span>
        {stream.live && !atEdge && (
          <button class="quiet" onClick={() => seek(length)}>
            Back to live
          </button>
        )}
        <select
          aria-label="Quality"
          title="Quality"
          value={cue.quality}
          onChange={(e) => setCue({ ...cue, quality: e.currentTarget.value, from: atEdge ? undefined : position })}
        >
          {qualities.map((q) => (
            <option value={q}>
              {q === "auto" && cue.quality === q && atEdge && quality ? `Auto (${quality})` : (qualityNames[q] ?? q)}
            </option>
          ))}
        </select>
        {atEdge && status?.role === "viewer" && hasToken() && <Rank status={status} action={ranking} />}
        {document.fullscreenEnabled && <IconButton icon="expand" label="Full screen" onClick={onExpand} />}
      </div>
      {!stills && stream.live && joinsMesh(cue) && <Sharing tab={playback.tab} />}
    </>
  );
}

function Rank({ status, action }: { status: StreamStatus; action: Action }) {
  const actual = Math.max(status.priority, 1);
  const [rank, setRank] = useState(actual);
  useEffect(() => setRank(actual), [actual, action.error]);
  const choose = (priority: number) => {
    setRank(priority);
    action.run(() => send("PUT", `streams/${status.id}/priority`, { priority }));
  };
  return (
    <select
      aria-label="Rank"
      title="When the link is full, rank 1 keeps its quality longest"
      value={rank}
      onChange={(e) => choose(Number(e.currentTarget.value))}
    >
      {[...new Set([1, 2, 3, 4, rank])].map((r) => (
        <option value={r}>Rank {r}</option>
      ))}
    </select>
  );
}
