import { useEffect, useRef, useState } from "preact/hooks";
import { clockText, count, rateText } from "../format";
import type { ShotRequest } from "../types";
import { useCamera, usePosition, useRequests, useStream, type Live, type Precision } from "./hooks";
import type { Invitation } from "./invitation";

const precisions: { name: string; metres: Precision; says: string }[] = [
  { name: "Exact", metres: 0, says: "The map shows exactly where you are." },
  { name: "200 m", metres: 200, says: "The map shows you to about 200 m." },
  { name: "2 km", metres: 2000, says: "The map shows you to about 2 km." },
  { name: "Hidden", metres: null, says: "You are not on the map." },
];
const precisionKey = "vantage-precision";

/** In characters, of which the node takes so many in any script. */
const maxTitle = 100;

const lineTexts = { connecting: "Connecting…", good: "Good line", weak: "Weak line", lost: "Reconnecting…" };

const drawings = {
  flip: "M4 11a8 8 0 0114-4.5L20 9M20 4v5h-5M20 13a8 8 0 01-14 4.5L4 15M4 20v-5h5",
  microphone: "M9 6a3 3 0 016 0v5a3 3 0 01-6 0zM5.5 11a6.5 6.5 0 0013 0M12 17.5V21",
  muted: "M9 6a3 3 0 016 0v5a3 3 0 01-6 0zM5.5 11a6.5 6.5 0 0013 0M12 17.5V21M4 3l16 17",
};

export function CameraPage({ invitation }: { invitation: Invitation }) {
  const camera = useCamera();
  const [choice, setChoice] = useState(() => precisions.find((p) => p.name === remembered()) ?? precisions[1]!);
  const [denied, setDenied] = useState(false);
  const at = usePosition(choice.metres, camera.cameras !== undefined, () => (setDenied(true), setChoice(precisions.at(-1)!)));
  const { live, starting, error, ended, start, end } = useStream(camera.media, at);
  const requests = useRequests(live ? undefined : at);
  const [answerID, setAnswerID] = useState<string>();
  const answer = requests.find(({ id }) => id === answerID);
  const [typed, setTyped] = useState("");
  const title = typed.trim() || [...(answer?.text ?? "")].slice(0, maxTitle).join("");

  return (
    <main>
      <div class="viewfinder">
        {camera.media && <Preview media={camera.media} />}
        {!camera.media && !camera.error && <p class="waiting">Allow the camera to begin.</p>}
        {live && <Gauges live={live} />}
      </div>
      <div class="sheet">
        {(camera.error ?? error) && (
          <p class="notice error" role="alert">
            {camera.error ?? error}
          </p>
        )}
        {ended && (
          <p class="notice" role="status">
            Your stream has ended.
          </p>
        )}
        {live ? (
          <Share live={live} title={title} />
        ) : (
          <>
            <Requests requests={requests} answer={answer} onAnswer={setAnswerID} />
            <input
              name="title"
              aria-label="Title"
              placeholder={answer?.text ?? "What is happening?"}
              maxLength={maxTitle}
              autocomplete="off"
              enterkeyhint="done"
              value={typed}
              onInput={(e) => setTyped(e.currentTarget.value)}
              onKeyDown={(e) => e.key === "Enter" && e.currentTarget.blur()}
            />
            <fieldset class="choices" disabled={starting}>
              <legend>Your position</legend>
              {precisions.map((p) => (
                <label>
                  <input
                    type="radio"
                    name="precision"
                    value={p.name}
                    checked={p === choice}
                    onChange={() => (setChoice(p), setDenied(false), remembered(p.name))}
                  />
                  {p.name}
                </label>
              ))}
            </fieldset>
          </>
        )}
        <p class="muted terms">
          {denied && "The browser keeps your position from this page. "}
          {choice.says} {invitation.record ? "The stream is public, and is recorded." : "The stream is public."}
        </p>
        <div class="controls">
          <RoundButton
            icon={camera.muted || !camera.media?.getAudioTracks().length ? "muted" : "microphone"}
            label={camera.muted ? "Switch the sound on" : "Switch the sound off"}
            disabled={!camera.media?.getAudioTracks().length}
            onClick={() => camera.setMuted(!camera.muted)}
          />
          {live ? (
            <button id="end" onClick={end}>
              End the stream
            </button>
          ) : camera.error ? (
            <button onClick={camera.retry}>Try again</button>
          ) : (
            <button id="start" disabled={!camera.media || starting} onClick={() => start(title, choice.metres, answer?.id)}>
              {starting ? "Starting…" : "Go live"}
            </button>
          )}
          <RoundButton icon="flip" label="Front or back camera" disabled={(camera.cameras ?? 0) < 2} onClick={camera.flip} />
        </div>
        {!live && !error && (
          <p class="muted until">
            This invitation lasts until{" "}
            {new Date(invitation.until).toLocaleString([], { dateStyle: "medium", timeStyle: "short" })}.
          </p>
        )}
      </div>
    </main>
  );
}

/** Reads, or sets, the last choice of precision. */
function remembered(name?: string): string | null {
  try {
    if (name) localStorage.setItem(precisionKey, name);
    return localStorage.getItem(precisionKey);
  } catch {
    return null; // the browser blocks storage
  }
}

function Preview({ media }: { media: MediaStream }) {
  const video = useRef<HTMLVideoElement>(null);
  useEffect(() => void (video.current!.srcObject = media), [media]);
  const mirrored = media.getVideoTracks()[0]?.getSettings().facingMode === "user";
  return <video class={mirrored ? "mirrored" : ""} ref={video} autoplay muted playsInline aria-label="What this camera sends" />;
}

function RoundButton(props: { icon: keyof typeof drawings; label: string; disabled: boolean; onClick(): void }) {
  return (
    <button class="round" aria-label={props.label} title={props.label} disabled={props.disabled} onClick={props.onClick}>
      <svg viewBox="0 0 24 24" aria-hidden="true">
        <path d={drawings[props.icon]} />
      </svg>
    </button>
  );
}

function Gauges({ live: { line, since, viewers } }: { live: Live }) {
  const sending = line.state === "good" || line.state === "weak";
  return (
    <div class="gauges">
      {sending && <span class="on-air">Live {clockText((Date.now() - since) / 1000)}</span>}
      {sending && <span id="viewers">{viewers ? `${count(viewers, "viewer")} or more` : "No viewers yet"}</span>}
      <span id="line" class={line.state}>
        <span role="status">{lineTexts[line.state]}</span>
        {sending && ` · ${rateText(line.rate)}`}
      </span>
    </div>
  );
}

function Requests(props: { requests: ShotRequest[]; answer?: ShotRequest; onAnswer(id?: string): void }) {
  if (props.requests.length === 0) return null;
  return (
    <section class="requests">
      <h2>Asked for near you</h2>
      {props.requests.map((request) => {
        const chosen = request === props.answer;
        return (
          <button key={request.id} aria-pressed={chosen} onClick={() => props.onAnswer(chosen ? undefined : request.id)}>
            <bdi>{request.text}</bdi>
            <span>{chosen ? "✓ Answering" : "Answer"}</span>
          </button>
        );
      })}
    </section>
  );
}

function Share({ live: { id, url }, title }: { live: Live; title: string }) {
  const field = useRef<HTMLInputElement>(null);
  const [copied, setCopied] = useState(false);
  const canShare = url !== undefined && "share" in navigator;
  const share = () => {
    if (canShare) return navigator.share({ title, url }).catch(() => {}); // the user closed the sheet
    field.current!.select();
    return navigator.clipboard.writeText(field.current!.value).then(
      () => setCopied(true),
      () => {}, // the text is selected, to copy by hand
    );
  };
  return (
    <div class="share">
      <label>
        {url ? "Anyone can watch at" : "Anyone with a node can watch with"}
        <input ref={field} readOnly value={url ?? `vantage watch ${id}`} />
      </label>
      <button class="primary" onClick={share}>
        {canShare ? "Share" : copied ? "Copied" : "Copy"}
      </button>
    </div>
  );
}
