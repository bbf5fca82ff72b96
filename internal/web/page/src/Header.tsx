import { isPublic } from "./api";
import { count } from "./format";
import type { Polled } from "./hooks";
import { FindBox } from "./panels/FindBox";
import type { Place, Status } from "./types";
import { Icon } from "./widgets";

interface Props {
  status: Polled<Status>;
  onPlace(place: Place): void;
  onWatch(id: string): void;
  onMesh(): void;
  onGoLive(): void;
}

export function Header({ status, onPlace, onWatch, onMesh, onGoLive }: Props) {
  const peers = status.value?.peers;
  return (
    <header>
      <a class="brand" href="/" aria-label="Vantage">
        <img src="/assets/icon.svg" alt="" />
        <span>Vantage</span>
      </a>
      <FindBox onPlace={onPlace} onWatch={onWatch} />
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
