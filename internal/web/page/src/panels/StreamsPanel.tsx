import { useEffect, useRef, useState } from "preact/hooks";
import { isPublic } from "../api";
import { count, placeText, titleOf, whenText } from "../format";
import type { Polled } from "../hooks";
import { showPreview } from "../map/previews";
import type { Listing } from "../types";
import type { Watching } from "../watching";
import { Badge, Empty, Icon, IconButton, Problem } from "../widgets";

interface Props {
  found: Polled<Listing[]>;
  alone: boolean;
  /** The part of the search's query that limits its time. */
  time: string;
  onTime(query: string): void;
  watching: Watching;
  onEverywhere(): void;
}

const mostRows = 200;

const ranges: Record<string, string> = {
  "": "Any time",
  "live=true": "Live now",
  "from=1h+ago": "Past hour",
  "from=24h+ago": "Past day",
  "from=168h+ago": "Past week",
  "recorded=true": "Recordings only",
};

export function StreamsPanel({ found, alone, time, onTime, watching, onEverywhere }: Props) {
  const streams = found.value?.toSorted(
    (a, b) => Number(b.live) - Number(a.live) || Date.parse(b.start) - Date.parse(a.start) || a.id.localeCompare(b.id),
  );
  return (
    <>
      <TimeRange query={time} onChange={onTime} summary={streams ? `${count(streams.length, "stream")} in view` : "Searching…"} />
      <Problem error={found.error} />
      {found.warning && !alone && <p class="notice">{found.warning}</p>}
      {streams && <StreamList streams={streams.slice(0, mostRows)} watching={watching} />}
      {streams && streams.length > mostRows && <p class="muted">Zoom in to list the other {streams.length - mostRows}.</p>}
      {streams?.length === 0 &&
        !found.error &&
        (alone ? (
          <Empty title="This node has no peers yet">
            <p>
              Start it with <code>--join ADDRESS</code> to reach a network, or go live and be the first camera.
            </p>
          </Empty>
        ) : (
          <Empty title="Nothing was filmed here">
            <p>Move the map, or widen the time.{!isPublic && " Under Area you can wait for a camera here, or ask for one."}</p>
            <button onClick={onEverywhere}>Show the whole world</button>
          </Empty>
        ))}
    </>
  );
}

export function StreamList({ streams, watching }: { streams: Listing[]; watching: Watching }) {
  return (
    <ul class="streams">
      {streams.map((s) => (
        <li key={s.id} aria-current={watching.ids.includes(s.id)}>
          <StreamEntry stream={s} onClick={() => watching.only(s.id)} />
          {watching.ids.length > 0 && !watching.ids.includes(s.id) && (
            <IconButton icon="plus" label="Play side by side" onClick={() => watching.add(s.id)} />
          )}
        </li>
      ))}
    </ul>
  );
}

export function StreamEntry({ stream, onClick }: { stream: Listing; onClick(): void }) {
  const img = useRef<HTMLImageElement>(null);
  useEffect(() => showPreview(img.current!, stream.id, stream.live), [stream.id, stream.live]);
  return (
    <button type="button" class="entry" onClick={onClick}>
      <span class="picture">
        <Icon name="camera" />
        <img ref={img} alt="" />
        <Badge live={stream.live} />
      </span>
      <span class="lines">
        <bdi>{titleOf(stream)}</bdi>
        <span class="muted">{stream.near ?? placeText(stream)}</span>
        <span class="muted">{whenText(stream)}</span>
      </span>
    </button>
  );
}

function TimeRange({ query, onChange, summary }: { query: string; onChange(query: string): void; summary: string }) {
  const [custom, setCustom] = useState(!(query in ranges));
  const bounds = new URLSearchParams(query);
  const choose = (value: string) => {
    setCustom(value === "custom");
    onChange(value === "custom" ? "" : value);
  };
  const field = (key: string, label: string) => (
    <label>
      {label}
      <input
        type="datetime-local"
        defaultValue={localTime(bounds.get(key))}
        onChange={({ currentTarget: { value } }) => {
          if (value) bounds.set(key, new Date(value).toISOString());
          else bounds.delete(key);
          onChange(bounds.toString());
        }}
      />
    </label>
  );
  return (
    <>
      <div class="row">
        <h2 class="grow" aria-live="polite">
          {summary}
        </h2>
        <select aria-label="Time" value={custom ? "custom" : query} onChange={(e) => choose(e.currentTarget.value)}>
          {Object.entries(ranges).map(([value, name]) => (
            <option value={value}>{name}</option>
          ))}
          <option value="custom">Between…</option>
        </select>
      </div>
      {custom && (
        <>
          {field("from", "From")}
          {field("to", "To")}
        </>
      )}
    </>
  );
}

/** Writes a time as a datetime-local field wants it. */
function localTime(time: string | null): string {
  if (!time) return "";
  const date = new Date(time);
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}
