import { get, isPublic } from "./api";
import { count } from "./format";
import { onFields, type Polled, useAction } from "./hooks";
import type { Point, Status } from "./types";
import { Icon, Problem } from "./widgets";

interface Props {
  status: Polled<Status>;
  onPlace(place: Point): void;
  onMesh(): void;
  onGoLive(): void;
}

export function Header({ status, onPlace, onMesh, onGoLive }: Props) {
  const lookup = useAction();
  const find = onFields(({ place }) =>
    lookup.run(async () => place && onPlace(await get<Point>(`place?${new URLSearchParams({ text: place })}`))),
  );
  const peers = status.value?.peers;
  return (
    <header>
      <a class="brand" href="/" aria-label="Vantage">
        <img src="/assets/icon.svg" alt="" />
        <span>Vantage</span>
      </a>
      <form class="place" role="search" onSubmit={find}>
        <Icon name="search" />
        <input
          name="place"
          aria-label="Go to a place"
          placeholder="Coordinates or a map link"
          autocomplete="off"
          onInput={() => lookup.error && lookup.run(async () => {})}
        />
        <Problem error={lookup.error} />
      </form>
      {!isPublic && (
        <>
          <button class="quiet peers" data-health={status.error ? "down" : peers ? "good" : "alone"} onClick={onMesh}>
            {status.error ? "Node offline" : peers === undefined ? "Connecting" : count(peers, "peer")}
          </button>
          <button class="primary" id="go-live" onClick={onGoLive}>
            <Icon name="camera" />
            Go live
          </button>
        </>
      )}
    </header>
  );
}
