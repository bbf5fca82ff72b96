import { useEffect, useRef, useState } from "preact/hooks";
import { get, hasToken, send } from "../api";
import { closeCamera, openCamera, stayAwake } from "../camera/device";
import { currentPosition, followPosition } from "../camera/position";
import { checkCodec, Final, Uplink } from "../camera/uplink";
import { placeText, titleOf } from "../format";
import { onFields, useAction } from "../hooks";
import type { Point, Publication, ShotRequest } from "../types";
import { IconButton, Problem, WithToken } from "../widgets";
import { EncoderSettings } from "./EncoderSettings";
import { Invitations } from "./Invitations";

interface Props {
  open: boolean;
  answer?: ShotRequest;
  centre?: Point;
  onWatch(id: string): void;
  onClose(): void;
}

/** This browser's camera while it is on the air. */
interface Filming {
  id: string;
  media: MediaStream;
  stop(): void;
}

const sources = { browser: "This browser", rtmp: "RTMP", srt: "SRT", whip: "WHIP", phone: "A phone" };

/** A persistent publication goes by its name, since its stream’s id changes. */
const nameOf = (p: Publication) => p.link.split(/[/#]/)[1]!;

export function GoLive({ open, answer, centre, onWatch, onClose }: Props) {
  const dialog = useRef<HTMLDialogElement>(null);
  const [publications, setPublications] = useState<Publication[]>([]);
  const [filming, setFilming] = useState<Filming>();
  const [source, setSource] = useState("browser");
  const action = useAction();
  const refresh = async () => setPublications((await get<Publication[] | null>("publications")) ?? []);
  // A new publication goes to the top, where its address is in sight.
  const newestFirst = publications.toReversed();
  useEffect(() => {
    if (!open) return dialog.current!.close();
    dialog.current!.showModal();
    if (hasToken()) action.run(refresh);
  }, [open]);

  const end = async (id: string) => {
    if (filming?.id === id) {
      filming.stop();
      setFilming(undefined);
    }
    await send("DELETE", `publications/${encodeURIComponent(id)}`).finally(refresh);
  };

  const start = onFields(({ title, place, record }) =>
    action.run(async () => {
      const at = place === "device" ? await currentPosition() : place === "centre" ? centre : undefined;
      const media = source === "browser" ? await checkCodec().then(() => openCamera()) : undefined;
      const undo: (() => void)[] = [() => closeCamera(media)];
      const stop = () => undo.forEach((step) => step());
      try {
        const wanted = {
          source: media ? "whip" : source,
          title,
          at: at && placeText(at),
          record: record ? true : undefined,
          // An encoder is set up once, so its address must outlast its streams.
          persist: media ? undefined : true,
          answer: answer?.id,
        };
        const { id, ingest } = (await (await send("POST", "publications", wanted)).json()) as Publication;
        if (!media) return;
        const uplink = new Uplink(media, {
          post: (offer, signal) => postOffer(ingest!, offer, signal),
          onFailure: (error) => {
            stop();
            setFilming(undefined);
            // The publication may be over already.
            const ended = send("DELETE", `publications/${id}`).then(refresh, refresh);
            action.run(() => ended.finally(() => Promise.reject(error)));
          },
        });
        undo.push(() => uplink.stop(), stayAwake());
        // A lost update does no harm, since the next one replaces it.
        if (place === "device") undo.push(followPosition((to) => send("PUT", `publications/${id}/position`, to).catch(() => {})));
        setFilming({ id, media, stop });
      } catch (error) {
        stop();
        throw error;
      } finally {
        await refresh();
      }
    }),
  );

  return (
    <>
      {filming && !open && (
        <div class="on-air" role="status">
          <Preview media={filming.media} />
          <button onClick={() => action.run(() => end(filming.id))}>End the stream</button>
        </div>
      )}
      <dialog ref={dialog} aria-labelledby="go-live-title" onClose={onClose}>
        <div class="stack">
          <div class="row">
            <h2 class="grow" id="go-live-title">
              Go live
            </h2>
            <IconButton icon="close" label="Close" onClick={onClose} />
          </div>
          <WithToken>
            {answer && (
              <p class="notice">
                In answer to: <bdi>{answer.text}</bdi>
              </p>
            )}
            {!filming && (
              <fieldset class="choices" aria-label="Camera">
                {Object.entries(sources).map(([value, name]) => (
                  <label>
                    <input
                      type="radio"
                      name="source"
                      value={value}
                      checked={value === source}
                      onChange={() => setSource(value)}
                    />
                    {name}
                  </label>
                ))}
              </fieldset>
            )}
            {open && source === "phone" && <Invitations onWatch={(id) => (onWatch(id), onClose())} />}
            {!filming && source !== "phone" && (
              <form class="stack" onSubmit={start}>
                <label>
                  Title
                  <input name="title" maxLength={100} placeholder="What viewers will see" autocomplete="off" />
                </label>
                <label>
                  Place
                  <select name="place">
                    <option value="none">None: only people with the link find it</option>
                    <option value="device">This device’s position</option>
                    <option value="centre">The map’s centre</option>
                  </select>
                </label>
                <label class="tick">
                  <input type="checkbox" name="record" />
                  Keep a recording
                </label>
                <button class="primary" id="start" disabled={action.busy}>
                  Start
                </button>
                <p class="muted">A stream is public, and its viewers can see this node’s IP address.</p>
              </form>
            )}
            <Problem error={action.error} />
            {newestFirst.map((p) => (
              <section key={p.id} class="card stack publication">
                <div class="row">
                  <h3 class="grow">
                    <bdi>{titleOf(p)}</bdi>
                  </h3>
                  <button onClick={() => (onWatch(p.persistent && !p.link.includes("#") ? p.link : p.id), onClose())}>
                    Watch
                  </button>
                  <button onClick={() => action.run(() => end(p.persistent ? nameOf(p) : p.id))}>End</button>
                </div>
                {filming?.id === p.id ? <Preview media={filming.media} /> : p.ingest && <EncoderSettings url={p.ingest} />}
              </section>
            ))}
          </WithToken>
        </div>
      </dialog>
    </>
  );
}

/** WHIP has a key of its own, whose refusal says nothing of the token. */
async function postOffer(ingest: string, offer: string, signal: AbortSignal): Promise<string> {
  const init = { method: "POST", headers: { "Content-Type": "application/sdp" }, body: offer, signal };
  // The node names itself by its own address, which is not the page's behind a proxy.
  const answer = await fetch(new URL(ingest).pathname, init);
  if (!answer.ok) throw new Final(await answer.text());
  return answer.text();
}

function Preview({ media }: { media: MediaStream }) {
  const video = useRef<HTMLVideoElement>(null);
  useEffect(() => void (video.current!.srcObject = media), [media]);
  return <video class="preview" ref={video} autoplay muted playsInline aria-label="What this camera sends" />;
}
