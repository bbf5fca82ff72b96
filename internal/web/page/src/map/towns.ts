import L from "leaflet";
import type { Point } from "../types";
import { textMarker } from "./outlines";

interface Town extends Point {
  name: string;
  population: number;
  district?: boolean;
}

const townsFromZoom = 3;
const districtsFromZoom = 11;
const mostTilesKept = 500;
/** A label keeps this many pixels free around it, across and down. */
const [gapX, gapY] = [22, 20];

/** Names the towns in view, the largest first, as many as fit between the pins and other names. */
export function drawTowns(map: L.Map): void {
  let markers = new Map<string, L.Marker>();
  let latest = 0;
  const draw = async () => {
    const turn = ++latest;
    const towns = map.getZoom() < townsFromZoom ? [] : await townsInView(map);
    if (turn !== latest) return;
    const stale = markers;
    markers = new Map();
    for (const { town, side } of fitting(map, towns)) {
      const key = `${town.name} ${town.lat} ${town.lon} ${side}`;
      markers.set(key, stale.get(key) ?? textMarker([town.lat, town.lon], `town ${sizeOf(town)} ${side}`, town.name).addTo(map));
      stale.delete(key);
    }
    for (const marker of stale.values()) marker.remove();
  };
  map.on("moveend pinschange", draw);
  void draw();
}

const sizeOf = (town: Town): string => (town.district ? "district" : town.population >= 500_000 ? "city" : "");

function fitting(map: L.Map, towns: Town[]): { town: Town; side: string }[] {
  const origin = map.getContainer().getBoundingClientRect();
  const taken = [...map.getContainer().querySelectorAll(".country span, .pin, .pin *, .leaflet-control")].map((obstacle) => {
    const { left, top, right, bottom } = obstacle.getBoundingClientRect();
    return L.bounds([left - origin.left, top - origin.top], [right - origin.left, bottom - origin.top]);
  });
  const view = L.bounds([0, 0], map.getSize());
  return towns
    .filter((town) => !town.district || map.getZoom() >= districtsFromZoom)
    .sort((a, b) => b.population - a.population)
    .flatMap((town) => {
      const { x, y } = map.latLngToContainerPoint([town.lat, town.lon]);
      const width = town.name.length * (sizeOf(town) === "city" ? 9 : 7); // an estimate, which spares a layout
      // map.css puts the name in these places. The later ones let a city's name step aside for a pin.
      const sides = Object.entries({
        above: L.bounds([x - width / 2, y - 20], [x + width / 2, y + 3]),
        right: L.bounds([x + 5, y - 8], [x + 5 + width, y + 8]),
        left: L.bounds([x - 5 - width, y - 8], [x - 5, y + 8]),
        "right far": L.bounds([x + 24, y - 8], [x + 24 + width, y + 8]),
        "left far": L.bounds([x - 24 - width, y - 8], [x - 24, y + 8]),
      }).slice(0, sizeOf(town) === "city" ? undefined : 1);
      const [side, label] = sides.find(([, box]) => view.contains(box) && !taken.some((other) => other.intersects(box))) ?? [];
      if (!side || !label) return [];
      taken.push(L.bounds(label.min!.subtract([gapX, gapY]), label.max!.add([gapX, gapY])));
      return { town, side };
    });
}

const tiles = new Map<string, Promise<Town[]>>();

/** Reads the node's tiles of towns, at the zoom where one covers 512 pixels or more. */
async function townsInView(map: L.Map): Promise<Town[]> {
  const z = Math.floor(map.getZoom()) - 1;
  const tileOf = (corner: L.LatLng) => map.project(corner, z).divideBy(256).floor();
  const [from, to] = [tileOf(map.getBounds().getNorthWest()), tileOf(map.getBounds().getSouthEast())];
  if (tiles.size > mostTilesKept) tiles.clear();
  const wanted: Promise<Town[]>[] = [];
  for (let x = Math.max(from.x, 0); x <= Math.min(to.x, 2 ** z - 1); x++) {
    for (let y = Math.max(from.y, 0); y <= Math.min(to.y, 2 ** z - 1); y++) wanted.push(tile(`/map/towns/${z}/${x}/${y}`));
  }
  return (await Promise.all(wanted)).flat();
}

function tile(path: string): Promise<Town[]> {
  const load = async () => {
    const response = await fetch(path);
    if (!response.ok) throw new Error(response.statusText);
    return (await response.json()) as Town[];
  };
  // A tile that fails is forgotten, so the next move asks for it again.
  const towns = tiles.get(path) ?? load().catch(() => (tiles.delete(path), []));
  tiles.set(path, towns);
  return towns;
}
