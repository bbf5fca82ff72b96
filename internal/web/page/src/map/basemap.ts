import L from "leaflet";
import { drawGraticule } from "./graticule";
import { drawOutlines } from "./outlines";
import { drawTowns } from "./towns";

const choiceKey = "vantage-streets";
const link = (url: string, text: string) => `<a href="${url}" target="_blank" rel="noreferrer">${text}</a>`;

/** Draws what lies under the pins. tiles is a URL pattern, the path of a PMTiles file on the node, or empty. */
export function drawBasemap(map: L.Map, tiles: string): void {
  // Raster tiles have names of their own, and cover ours. Where they fail to load, ours show.
  for (const [pane, zIndex] of Object.entries({ vectors: 220, names: 250, rasters: 300 })) {
    Object.assign(map.createPane(pane), { ariaHidden: "true" }).style.zIndex = String(zIndex);
  }
  const geoNames = link("https://www.geonames.org", "GeoNames");
  if (tiles && !tiles.endsWith(".pmtiles")) {
    const host = document.createElement("span");
    host.textContent = tiles.split("/")[2]?.replace("{s}.", "") ?? "";
    L.tileLayer(tiles, { attribution: `Tiles: ${host.innerHTML}, ${geoNames}`, noWrap: true }).addTo(map);
    return;
  }
  map.attributionControl.addAttribution(`Natural Earth, ${geoNames}`);
  void drawOutlines(map).finally(() => drawTowns(map));
  if (tiles) {
    // A variable keeps the bundler from making this large module part of the page.
    const module = "/assets/streets.js";
    void (import(module) as Promise<typeof import("./streets")>).then(({ drawArchive }) => drawArchive(map, tiles));
  } else {
    drawGraticule(map);
    offerStreets(map);
  }
}

/** Adds the button for OpenStreetMap's tiles, of which none is asked for before it is pressed. */
function offerStreets(map: L.Map): void {
  const streets = L.tileLayer("https://tile.openstreetmap.org/{z}/{x}/{y}.png", {
    pane: "rasters",
    className: "openstreetmap",
    noWrap: true,
    bounds: L.latLngBounds([-85, -180], [85, 180]),
    attribution: `© ${link("https://www.openstreetmap.org/copyright", "OpenStreetMap")} contributors`,
  });
  const button = Object.assign(L.DomUtil.create("button", "streets"), { type: "button" });
  const [action, warning] = [L.DomUtil.create("strong", "", button), L.DomUtil.create("small", "", button)];
  const show = (on: boolean) => {
    if (on) streets.addTo(map);
    else streets.remove();
    action.textContent = on ? "Hide streets" : "Show streets";
    warning.textContent = on ? "" : "OpenStreetMap will see your IP address and view";
  };
  button.onclick = () => {
    show(!map.hasLayer(streets));
    withStorage((storage) => storage.setItem(choiceKey, String(map.hasLayer(streets))));
  };
  show(withStorage((storage) => storage.getItem(choiceKey)) === "true");
  L.DomEvent.disableClickPropagation(button);
  Object.assign(new L.Control({ position: "topright" }), { onAdd: () => button }).addTo(map);
}

/** A browser that blocks cookies denies storage too. The choice then lasts for one visit. */
function withStorage<T>(use: (storage: Storage) => T): T | undefined {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}
