import L from "leaflet";
import { textMarker } from "./outlines";

const steps = [0.02, 0.01, 0.005, 0.002, 0.001];
const leastPixelsApart = 130;

/** Draws lines of latitude and longitude, to go by when the map is so close that few names are in view. */
export function drawGraticule(map: L.Map): void {
  const layer = L.layerGroup().addTo(map);
  const draw = () => {
    layer.clearLayers();
    const pixelsPerDegree = (256 * 2 ** map.getZoom()) / 360;
    const step = steps.findLast((s) => s * pixelsPerDegree >= leastPixelsApart);
    if (step === undefined) return;
    const seen = map.getBounds();
    const around = seen.pad(0.5);
    const line = (from: L.LatLngTuple, to: L.LatLngTuple, at: L.LatLngTuple, kind: string, text: string) => {
      L.polyline([from, to], { className: "graticule", pane: "vectors", interactive: false }).addTo(layer);
      textMarker(at, `degrees ${kind}`, text).addTo(layer);
    };
    for (const lat of multiples(step, Math.max(around.getSouth(), -85), Math.min(around.getNorth(), 85))) {
      line([lat, around.getWest()], [lat, around.getEast()], [lat, seen.getWest()], "latitude", degrees(lat, "N", "S"));
    }
    for (const lon of multiples(step, Math.max(around.getWest(), -180), Math.min(around.getEast(), 180))) {
      line([around.getSouth(), lon], [around.getNorth(), lon], [seen.getNorth(), lon], "longitude", degrees(lon, "E", "W"));
    }
  };
  map.on("moveend", draw);
  draw();
}

function* multiples(step: number, from: number, to: number): Generator<number> {
  for (let i = Math.ceil(from / step); i * step <= to; i++) yield Number((i * step).toFixed(3));
}

const degrees = (value: number, above: string, below: string): string =>
  `${Math.abs(value)}°${value > 0 ? above : value < 0 ? below : ""}`;
