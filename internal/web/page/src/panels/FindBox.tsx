import { useEffect, useRef, useState } from "preact/hooks";
import { get, messageOf } from "../api";
import { onFields } from "../hooks";
import type { Listing, Place } from "../types";
import { Icon, Problem } from "../widgets";
import { StreamEntry } from "./StreamsPanel";

const mostTitles = 6;

interface Answer {
  text: string;
  place?: Place;
  placeError?: string;
  /** Absent while the network is being asked. */
  streams?: Listing[];
}

interface Props {
  onPlace(place: Place): void;
  onWatch(id: string): void;
}

/** Takes a town, coordinates or words of a title. A word can be both, as Opera is, so it looks for both. */
export function FindBox({ onPlace, onWatch }: Props) {
  const form = useRef<HTMLFormElement>(null);
  const [answer, setAnswer] = useState<Answer>();
  const latest = useRef(0);
  const close = () => {
    latest.current++;
    setAnswer(undefined);
  };
  useEffect(() => {
    const closeOutside = (event: Event) => form.current?.contains(event.target as Node) || close();
    addEventListener("pointerdown", closeOutside);
    return () => removeEventListener("pointerdown", closeOutside);
  }, []);

  const find = async (text: string) => {
    const turn = ++latest.current;
    const next: Answer = { text };
    try {
      next.place = await get<Place>(`place?${new URLSearchParams({ text })}`);
    } catch (error) {
      next.placeError = messageOf(error);
    }
    if (turn !== latest.current) return;
    if (next.place) onPlace(next.place);
    if (next.place && !next.place.town) return close();
    setAnswer(next);
    const streams = await get<Listing[]>(`search?${new URLSearchParams({ text, limit: String(mostTitles) })}`).catch(() => []);
    if (turn === latest.current) setAnswer({ ...next, streams });
  };
  const chooseTown = async (text: string) => {
    close();
    onPlace(await get<Place>(`place?${new URLSearchParams({ text })}`));
  };
  const chooseStream = (stream: Listing) => {
    close();
    onPlace(stream);
    onWatch(stream.id);
  };

  const { place, streams } = answer ?? {};
  return (
    <form
      class="place"
      role="search"
      ref={form}
      onSubmit={onFields(({ place: text }) => text && void find(text))}
      onKeyDown={(event) => event.key === "Escape" && close()}
    >
      <Icon name="search" />
      <input
        name="place"
        aria-label="Find a place or a title"
        placeholder="Town, title or coordinates"
        autocomplete="off"
        enterKeyHint="search"
        onInput={close}
      />
      {answer && (!place || place.others || !!streams?.length) && (
        <div class="found stack" aria-live="polite">
          {place?.others && (
            <div>
              <p class="muted">Showing {place.town}, the largest of that name. Others:</p>
              {place.others.map((town) => (
                <button type="button" class="quiet other" onClick={() => chooseTown(town)}>
                  {town}
                </button>
              ))}
            </div>
          )}
          {!place && !streams && <p class="muted">Searching titles…</p>}
          {!place && streams?.length === 0 && (
            <Problem error={/\d|\//.test(answer.text) ? answer.placeError : `No town and no title fits “${answer.text}”.`} />
          )}
          {!!streams?.length && (
            <ul class="titles" aria-label="Streams with that title">
              {streams.map((stream) => (
                <li key={stream.id}>
                  <StreamEntry stream={stream} onClick={() => chooseStream(stream)} />
                </li>
              ))}
            </ul>
          )}
        </div>
      )}
    </form>
  );
}
