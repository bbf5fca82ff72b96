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

/** Names the towns in view, the largest first, as many as fit between each other and the countries' names. */
export function drawTowns(map: L.Map): void {
  let markers = new Map<string, L.Marker>();
  let latest = 0;
  const draw = async () => {
    const turn = ++latest;
    const towns = map.getZoom() < townsFromZoom ? [] : await townsInView(map);
    if (turn !== latest) return;
    const stale = markers;
    markers = new Map();
    for (const town of fitting(map, towns)) {
      const key = `${town.name} ${town.lat} ${town.lon}`;
      markers.set(key, stale.get(key) ?? textMarker([town.lat, town.lon], `town ${sizeOf(town)}`, town.name).addTo(map));
      stale.delete(key);
    }
    for (const marker of stale.values()) marker.remove();
  };
  map.on("moveend", draw);
  void draw();
}

const sizeOf = (town: Town): string => (town.district ? "district" : town.population >= 500_000 ? "city" : "");

function fitting(map: L.Map, towns: Town[]): Town[] {
  const origin = map.getContainer().getBoundingClientRect();
  const taken = [...map.getContainer().querySelectorAll(".country span")].map((name) => {
    const { left, top, right, bottom } = name.getBoundingClientRect();
    return L.bounds([left - origin.left, top - origin.top], [right - origin.left, bottom - origin.top]);
  });
  const view = L.bounds([0, 0], map.getSize());
  return towns
    .filter((town) => !town.district || map.getZoom() >= districtsFromZoom)
    .sort((a, b) => b.population - a.population)
    .filter((town) => {
      const { x, y } = map.latLngToContainerPoint([town.lat, town.lon]);
      const half = town.name.length * 3.5; // about half a letter's width each
      const label = L.bounds([x - half, y - 20], [x + half, y + 3]);
      if (!view.intersects(label) || taken.some((other) => other.intersects(label))) return false;
      taken.push(L.bounds(label.min!.subtract([gapX, gapY]), label.max!.add([gapX, gapY])));
      return true;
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
