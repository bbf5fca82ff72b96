import L from "leaflet";
import { feature } from "topojson-client";
import type { GeometryCollection, Topology } from "topojson-specification";

type Ring = [lat: number, lon: number][];

/** A country's name is shown where its mainland is this many pixels wide for each letter. */
const pixelsPerLetter = 13;

/** Draws Natural Earth's countries, with their names. */
export async function drawOutlines(map: L.Map): Promise<void> {
  const world = (await (await fetch("/assets/world.json")).json()) as Topology<{
    countries: GeometryCollection<{ name: string }>;
  }>;
  const renderer = L.canvas({ pane: "tilePane", padding: 0.5 });
  const land = L.featureGroup();
  const names: { label: L.Marker; fromZoom: number }[] = [];

  for (const { geometry, properties } of feature(world, world.objects.countries).features) {
    if (geometry.type !== "Polygon" && geometry.type !== "MultiPolygon") continue;
    const parts = (geometry.type === "Polygon" ? [geometry.coordinates] : geometry.coordinates).map((part) => part.map(flatten));
    land.addLayer(L.polygon(parts, { renderer, interactive: false, weight: 0.8, fillOpacity: 1 }));

    const mainland = parts.map((part) => part[0]!).reduce((a, b) => (areaOf(b) > areaOf(a) ? b : a));
    const widthAtZoom0 = (Math.sqrt(areaOf(mainland)) * 256) / 360;
    names.push({
      label: textMarker(L.PolyUtil.polygonCenter(mainland, L.CRS.EPSG3857), "country", properties.name),
      fromZoom: Math.max(Math.log2((pixelsPerLetter * Math.max(properties.name.length, 6)) / widthAtZoom0) - 0.6, 2),
    });
  }

  const paint = () => {
    const style = getComputedStyle(document.documentElement);
    land.setStyle({ color: style.getPropertyValue("--border"), fillColor: style.getPropertyValue("--land") });
  };
  const label = () => {
    const zoom = map.getZoom();
    const near = map.getBounds().pad(0.5);
    for (const name of names) {
      if (zoom >= name.fromZoom && zoom < Math.max(name.fromZoom + 3, 6) && near.contains(name.label.getLatLng()))
        name.label.addTo(map);
      else name.label.remove();
    }
  };
  paint();
  label();
  land.addTo(map);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", paint);
  map.on("moveend", label);
}

/** Makes a marker's icon from text, which is never read as markup. */
export function textIcon(className: string, text: string, size = 0): L.DivIcon {
  const html = document.createElement("span");
  html.textContent = text;
  return L.divIcon({ html, className, iconSize: [size, size] });
}

/** Makes a name to lay on the map. */
export const textMarker = (at: L.LatLngExpression, className: string, text: string): L.Marker =>
  L.marker(at, { icon: textIcon(className, text), pane: "names", interactive: false, keyboard: false });

/** Lays a ring of the globe on a flat map, where it must not jump at the date line. */
function flatten(positions: number[][]): Ring {
  let previous = positions[0]![0]!;
  const ring: Ring = positions.map(([lon, lat]) => {
    previous = lon! + 360 * Math.round((previous - lon!) / 360);
    return [lat!, previous];
  });
  const first = ring[0]![1];
  const circlesPole = Math.abs(previous - first) > 180;
  if (circlesPole) return [...ring, [-90, previous], [-90, first]];
  const turns = Math.round(L.latLngBounds(ring).getCenter().lng / 360);
  return ring.map(([lat, lon]) => [lat, lon - 360 * turns]);
}

function areaOf(ring: Ring): number {
  return Math.abs(ring.reduce((sum, [lat, lon], i) => sum + lon * ring.at(i - 1)![0] - lat * ring.at(i - 1)![1], 0)) / 2;
}
