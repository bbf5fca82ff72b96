import { useEffect, useRef, useState } from "preact/hooks";
import { initialStream, isEmbed, isPublic } from "../api";
import { titleOf } from "../format";
import { usePoll } from "../hooks";
import type { Journey } from "../map/WorldMap";
import { ShareButton } from "../Share";
import type { Status, StreamInfo } from "../types";
import { fragmentOf, watchPath } from "../watching";
import { Badge, IconButton, Problem, Spinner } from "../widgets";
import { Screen } from "./Screen";

interface Props {
  /** A stream id or a link. */
  id: string;
  status?: Status;
  onJourney?(journey: Journey): void;
  onClose?(): void;
}

export function Player({ id, status, onJourney, onClose }: Props) {
  // A link names a camera. Its next stream has a new id, which starts a new Screen.
  const follows = id.includes("/");
  const [initial] = useState(() => initialStream(id));
  const secret = fragmentOf(id).slice(1);
  const [decryptedTitle, setDecryptedTitle] = useState<string>();
  const query = secret && !isPublic ? `?key=${encodeURIComponent(secret)}` : "";
  const { value: stream = initial, error } = usePoll<StreamInfo>(
    `streams/${encodeURIComponent(id)}${query}`,
    follows ? 2000 : 3000,
  );
  const frame = useRef<HTMLElement>(null);
  // In a frame, this would scroll the page of the site around it.
  useEffect(() => void (isEmbed || frame.current?.scrollIntoView({ block: "nearest" })), []);
  const title = <bdi>{stream ? decryptedTitle || titleOf(stream) : error ? "Stream not found" : "Looking for the stream"}</bdi>;
  return (
    <article class="player" ref={frame} aria-label={stream ? titleOf(stream) : "Player"}>
      <div class="bar">
        {stream && (stream.live || stream.recorded) && <Badge live={stream.live} />}
        <h2>
          {isEmbed ? (
            <a href={watchPath(id)} target="_blank">
              {title}
            </a>
          ) : (
            title
          )}
        </h2>
        <ShareButton id={id} />
        {onClose && <IconButton icon="close" label="Close the player" onClick={onClose} />}
      </div>
      {stream?.codecs?.length ? (
        <Screen
          key={stream.id}
          stream={stream}
          secret={secret}
          onTitle={setDecryptedTitle}
          status={status?.streams?.find((s) => s.id === stream.id)}
          follows={follows}
          onJourney={onJourney}
          onExpand={() => toggleFullscreen(frame.current!)}
        />
      ) : (
        <div class="screen">
          <div class="cover">
            {error ? <Problem error={error} /> : stream ? <p>Waiting for the camera to start sending.</p> : <Spinner />}
            {error && follows && <p>Waiting for the camera.</p>}
          </div>
        </div>
      )}
    </article>
  );
}

function toggleFullscreen(element: HTMLElement): void {
  void (document.fullscreenElement ? document.exitFullscreen() : element.requestFullscreen());
}
