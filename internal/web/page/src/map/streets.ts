// Draws a PMTiles file. This is bundled apart from the page, which loads it only with --tiles FILE.

import type L from "leaflet";
import { leafletRasterLayer, PMTiles, TileType } from "pmtiles";
import {
  type Feature,
  GeomType,
  type LabelRule,
  leafletLayer,
  LineLabelSymbolizer,
  LineSymbolizer,
  type PaintRule,
  PolygonSymbolizer,
} from "protomaps-leaflet";

/** Below this zoom the built-in outlines are as good, and cover the world. */
const vectorsFromZoom = 8;

export async function drawArchive(map: L.Map, url: string): Promise<void> {
  const archive = new PMTiles(url);
  const [header, metadata] = await Promise.all([archive.getHeader(), archive.getMetadata().catch(() => ({}))]);
  const options: L.GridLayerOptions = { noWrap: true, attribution: creditIn(metadata) };
  if (header.minLon < header.maxLon) {
    options.bounds = [
      [header.minLat, header.minLon],
      [header.maxLat, header.maxLon],
    ];
  }
  if (header.tileType !== TileType.Mvt) {
    const zooms = { minZoom: header.minZoom, maxNativeZoom: header.maxZoom };
    map.addLayer(leafletRasterLayer(archive, { ...options, ...zooms, pane: "rasters" }) as L.Layer);
    return;
  }
  let layer: L.Layer | undefined;
  const draw = () => {
    const zooms = { minZoom: Math.max(vectorsFromZoom, header.minZoom + 1), maxDataZoom: header.maxZoom };
    layer?.remove();
    layer = leafletLayer({ ...options, ...zooms, ...style(), url: archive, pane: "vectors" }) as unknown as L.Layer;
    map.addLayer(layer);
  };
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
  draw();
}

/** Returns the file's credit as plain text, made safe for Leaflet, which takes markup. */
function creditIn(metadata: unknown): string {
  const { attribution = "" } = (metadata ?? {}) as { attribution?: string };
  const credit = document.createElement("span");
  credit.textContent = new DOMParser().parseFromString(attribution, "text/html").body.textContent;
  return credit.innerHTML;
}

const kindOf = (f?: Feature): string => String(f?.props.kind ?? f?.props.class ?? f?.props["pmap:kind"] ?? "");
const isMajor = (f?: Feature) => /^(highway|major_road|motorway|trunk|primary|secondary)/.test(kindOf(f));
const isGreen = (f: Feature) => /park$|forest|wood|grass|garden|cemetery|meadow|scrub/.test(kindOf(f));

/** Rules in the page's colours, for the layers of three schemas: Protomaps, OpenMapTiles and Shortbread. */
function style(): { backgroundColor: string; paintRules: PaintRule[]; labelRules: LabelRule[] } {
  const css = getComputedStyle(document.querySelector(".map")!);
  const colour = (name: string) => css.getPropertyValue(`--${name}`);
  const areas = (layers: string[], name: string, wanted = (_: Feature) => true): PaintRule[] =>
    layers.map((dataLayer) => ({
      dataLayer,
      symbolizer: new PolygonSymbolizer({ fill: colour(name) }),
      filter: (_, f) => f.geomType === GeomType.Polygon && wanted(f),
    }));
  const lines = (layers: string[], name: string, width: number, wanted = (_: Feature) => true): PaintRule[] =>
    layers.map((dataLayer) => ({
      dataLayer,
      symbolizer: new LineSymbolizer({ color: colour(name), width: (zoom) => width * 1.45 ** (zoom - 14), lineCap: "round" }),
      filter: (_, f) => f.geomType === GeomType.Line && wanted(f),
    }));
  const roads = ["roads", "transportation", "streets"];
  const names = new LineLabelSymbolizer({ font: "11px system-ui", fill: colour("muted"), stroke: colour("land"), width: 3 });
  return {
    backgroundColor: colour("land"),
    paintRules: [
      ...areas(["landuse", "landcover", "land"], "green", isGreen),
      ...areas(["water", "ocean", "water_polygons"], "sea"),
      ...lines(["water", "waterway", "water_lines"], "sea", 2),
      ...areas(["buildings", "building"], "building"),
      ...lines(roads, "street", 1.2, (f) => !isMajor(f) && kindOf(f) !== "ferry"),
      ...lines(roads, "road", 3, isMajor),
    ],
    labelRules: ["roads", "transportation_name", "street_labels"].map((dataLayer) => ({
      dataLayer,
      symbolizer: names,
      minzoom: 15,
    })),
  };
}
