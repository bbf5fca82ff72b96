import { useEffect, useState } from "preact/hooks";
import { lines, messageOf, send } from "../api";
import { distanceText, placeText } from "../format";
import { onFields, type Polled, useAction } from "../hooks";
import type { Area, Listing, ShotRequest } from "../types";
import type { Watching } from "../watching";
import { Problem, WithToken } from "../widgets";
import { StreamList } from "./StreamsPanel";

const radii = [200, 500, 1000, 2000, 5000, 20000, 100000];

export interface Reservation {
  area?: Area;
  /** Whether the node has confirmed it. */
  held: boolean;
  arrivals: Listing[];
  error?: string;
  reserve(area: Area | undefined): void;
}

const circleOf = (area: Area) => ({ near: placeText(area), radius: `${area.radius}m` });

/** Holds one reservation while the page is open, and tells of each stream that it catches. */
export function useReservation(onArrival: (id: string) => void): Reservation {
  const [area, reserve] = useState<Area>();
  const [state, setState] = useState<Pick<Reservation, "held" | "arrivals" | "error">>({ held: false, arrivals: [] });
  useEffect(() => {
    if (!area) return;
    const stop = new AbortController();
    const listen = async () => {
      setState({ held: false, arrivals: [] });
      const response = await send("POST", "reservations", circleOf(area), stop.signal);
      setState({ held: true, arrivals: [] });
      for await (const stream of lines<Listing>(response)) {
        setState((last) => ({ held: true, arrivals: [stream, ...last.arrivals.filter((s) => s.id !== stream.id)].slice(0, 20) }));
        onArrival(stream.id);
      }
      throw new Error("The reservation has ended. Reserve the area again to go on waiting.");
    };
    listen().catch((error: unknown) => {
      if (stop.signal.aborted) return;
      setState((last) => ({ ...last, error: messageOf(error) }));
      reserve(undefined);
    });
    return () => stop.abort();
  }, [area]);
  return { area, reserve, ...state };
}

interface Props {
  area: Area;
  onRadius(metres: number): void;
  onFrame(): void;
  reservation: Reservation;
  requests: Polled<ShotRequest[]>;
  watching: Watching;
  onAnswer(request: ShotRequest): void;
}

export function AreaPanel({ area, onRadius, onFrame, reservation, requests, watching, onAnswer }: Props) {
  const asking = useAction();
  const [asked, setAsked] = useState(false);
  const ask = onFields(({ text }) =>
    asking.run(async () => {
      setAsked(false);
      await send("POST", "requests", { text, ...circleOf(area), for: "1h" });
      setAsked(true);
    }),
  );
  return (
    <>
      <div class="row">
        <div class="grow">
          <h2>Map centre</h2>
          <button class="link muted" title="Zoom to the area" onClick={onFrame}>
            {placeText(area)}
          </button>
        </div>
        <select aria-label="Radius" value={area.radius} onChange={(e) => onRadius(Number(e.currentTarget.value))}>
          {radii.map((r) => (
            <option value={r}>Within {distanceText(r)}</option>
          ))}
        </select>
      </div>
      <WithToken>
        <section class="card stack">
          <h3>Reserve it</h3>
          {reservation.area ? (
            <>
              <p class="muted" role="status" id={reservation.held ? "reserved" : undefined}>
                {reservation.held ? "Waiting for a camera" : "Reserving"} within {distanceText(reservation.area.radius)} of{" "}
                {placeText(reservation.area)}.
              </p>
              <button onClick={() => reservation.reserve(undefined)}>Stop waiting</button>
            </>
          ) : (
            <>
              <p class="muted">While this page is open, whatever starts filming here plays at once.</p>
              <button id="reserve" onClick={() => reservation.reserve(area)}>
                Reserve this area
              </button>
            </>
          )}
          <Problem error={reservation.error} />
          {reservation.arrivals.length > 0 && <StreamList streams={reservation.arrivals} watching={watching} />}
        </section>
        <form class="card stack" onSubmit={ask}>
          <h3>Ask for a shot</h3>
          <p class="muted" role="status">
            {asked
              ? "Asked. Reserve the area to see the answer as it starts."
              : "Nodes in the area see your request for an hour."}
          </p>
          <div class="row">
            <input
              class="grow"
              name="text"
              aria-label="What should be filmed"
              placeholder="Is the bridge open?"
              autocomplete="off"
              required
            />
            <button disabled={asking.busy}>Ask</button>
          </div>
          <Problem error={asking.error} />
        </form>
      </WithToken>
      <h2>Requests nearby</h2>
      <Problem error={requests.error} />
      {requests.value?.length === 0 && <p class="muted">Nobody is asking for a shot here.</p>}
      <ul class="stack requests">
        {requests.value?.map((r) => (
          <li key={r.id} class="card row">
            <bdi class="grow">{r.text}</bdi>
            <button onClick={() => onAnswer(r)}>Film it</button>
          </li>
        ))}
      </ul>
    </>
  );
}
