import { useEffect, useRef, useState } from "preact/hooks";
import { initialStream, isPublic } from "./api";
import { Header } from "./Header";
import { usePoll } from "./hooks";
import { type Journey, type View, WorldMap } from "./map/WorldMap";
import { AreaPanel, useReservation } from "./panels/AreaPanel";
import { GoLive } from "./panels/GoLive";
import { MeshPanel } from "./panels/MeshPanel";
import { useSearch } from "./panels/search";
import { StreamsPanel } from "./panels/StreamsPanel";
import { type Tab, Tabs } from "./panels/Tabs";
import { Player } from "./player/Player";
import type { ShotRequest, Status } from "./types";
import { useWatching } from "./watching";

export function App({ tiles }: { tiles: string }) {
  const watching = useWatching();
  const [tab, setTab] = useState<Tab>("Streams");
  const [view, setView] = useState<View>();
  const [time, setTime] = useState("");
  const [radius, setRadius] = useState(2000);
  const [journeys, setJourneys] = useState<Record<string, Journey>>({});
  const [goingLive, setGoingLive] = useState<{ answer?: ShotRequest }>();

  const status = usePoll<Status>(isPublic ? null : "status", 1000);
  const found = useSearch(view?.box, time);
  const requests = usePoll<ShotRequest[]>(view && tab === "Area" ? `requests?near=${view.lat},${view.lon}` : null, 5000);
  const reservation = useReservation(watching.add);
  const area = view && { lat: view.lat, lon: view.lon, radius };

  const mapElement = useRef<HTMLDivElement>(null);
  const map = useRef<WorldMap | null>(null);
  useEffect(() => {
    map.current = new WorldMap(mapElement.current!, { tiles, onView: setView, onPick: watching.only });
    const { lat, lon } = initialStream(watching.ids[0] ?? "") ?? {};
    if (lat != null && lon != null) map.current.goTo({ lat, lon });
  }, []);
  useEffect(() => map.current?.showStreams(found.value, watching.ids), [found.value, watching.ids]);
  useEffect(() => map.current?.showJourneys(watching.ids.flatMap((id) => journeys[id] ?? [])), [journeys, watching.ids]);
  useEffect(
    () => map.current?.showAreas(tab === "Area" ? area : undefined, reservation.area, (tab === "Area" && requests.value) || []),
    [tab, view, radius, reservation.area, requests.value],
  );

  const streams = (
    <StreamsPanel
      found={found}
      alone={status.value?.peers === 0}
      time={time}
      onTime={setTime}
      watching={watching}
      onEverywhere={() => map.current?.showWorld()}
    />
  );
  return (
    <>
      <Header
        status={status}
        onPlace={(place) => map.current?.goTo(place)}
        onWatch={watching.only}
        onMesh={() => setTab("Mesh")}
        onGoLive={() => setGoingLive({})}
      />
      <aside>
        {isPublic ? (
          <div class="panel stack">{streams}</div>
        ) : (
          <Tabs current={tab} onChange={setTab}>
            {tab === "Streams" && streams}
            {tab === "Area" && area && (
              <AreaPanel
                area={area}
                onRadius={setRadius}
                onFrame={() => map.current?.frame(area)}
                reservation={reservation}
                requests={requests}
                watching={watching}
                onAnswer={(answer) => setGoingLive({ answer })}
              />
            )}
            {tab === "Mesh" && <MeshPanel status={status} />}
          </Tabs>
        )}
      </aside>
      <main>
        <section class="players" data-count={watching.ids.length} aria-label="Players">
          {watching.ids.map((id) => (
            <Player
              key={id}
              id={id}
              status={status.value}
              onJourney={(journey) => setJourneys((all) => ({ ...all, [id]: journey }))}
              onClose={() => watching.remove(id)}
            />
          ))}
        </section>
        <div class="map" ref={mapElement} role="region" aria-label="Map. Arrow keys pan; plus and minus zoom." />
      </main>
      {!isPublic && (
        <GoLive
          open={goingLive !== undefined}
          answer={goingLive?.answer}
          centre={view}
          onWatch={watching.add}
          onClose={() => setGoingLive(undefined)}
        />
      )}
    </>
  );
}
