import L from "leaflet";
import type { Area, Listing, Place, Point, ShotRequest } from "../types";
import { drawBasemap } from "./basemap";
import { textIcon } from "./outlines";
import { maxZoom, Pins } from "./pins";

/** What the map shows: its centre, and its box as W,S,E,N. */
export interface View extends Point {
  box: string;
}

/** The way that a playing camera has gone, and where it is in the picture now shown. */
export interface Journey {
  path: Point[];
  at?: Point;
}

interface Options {
  tiles: string;
  onView(view: View): void;
  onPick(id: string): void;
}

const townZoom = 13;
const credits = '<a href="/assets/licences.txt">Licences</a>';
const latLng = (p: Point): L.LatLngTuple => [p.lat, p.lon];

export class WorldMap {
  private map: L.Map;
  private pins: Pins;
  private areas = L.layerGroup();
  private journeys = L.layerGroup();
  /** Until the first answer the search covers the whole world, so that the map can open on what there is. */
  private opened = false;

  constructor(
    element: HTMLElement,
    private options: Options,
  ) {
    const motion = !matchMedia("(prefers-reduced-motion: reduce)").matches;
    this.map = L.map(element, {
      inertia: motion,
      zoomAnimation: motion,
      minZoom: 0,
      maxZoom,
      zoomSnap: 0.5,
      zoomControl: false,
      maxBounds: L.latLngBounds([-90, -270], [90, 270]),
    });
    this.showWorld();
    this.map.getPane("overlayPane")!.ariaHidden = "true";
    this.map.attributionControl.setPrefix(credits);
    this.map.addControl(L.control.zoom({ position: "bottomright" })).addControl(L.control.scale({ imperial: false }));
    drawBasemap(this.map, options.tiles);
    this.pins = new Pins(this.map, options.onPick);
    this.map.addLayer(this.areas).addLayer(this.journeys);
    this.map.on("moveend", () => this.opened && this.announce());
    for (const use of ["pointerdown", "wheel", "keydown"]) element.addEventListener(use, () => (this.opened = true));
    new ResizeObserver(() => this.map.invalidateSize()).observe(element);
    options.onView({ lat: 0, lon: 0, box: "-180,-90,180,90" });
  }

  private announce(): void {
    const bounds = this.map.getBounds();
    const centre = this.map.getCenter().wrap();
    const within = (value: number, limit: number) => Math.min(Math.max(value, -limit), limit).toFixed(5);
    const box = [
      within(bounds.getWest(), 180),
      within(bounds.getSouth(), 90),
      within(bounds.getEast(), 180),
      within(bounds.getNorth(), 90),
    ];
    this.options.onView({ lat: Number(centre.lat.toFixed(5)), lon: Number(centre.lng.toFixed(5)), box: box.join() });
  }

  showWorld(): void {
    this.map.fitBounds(L.latLngBounds([-58, -179], [78, 179]));
  }

  /** Shows a point from close by, or the whole of a town. */
  goTo(place: Place): void {
    this.opened = true;
    const zoom = place.radius_m ? this.map.getBoundsZoom(L.latLng(latLng(place)).toBounds(place.radius_m * 2)) : townZoom;
    this.map.setView(latLng(place), Math.min(zoom, townZoom));
  }

  frame(area: Area): void {
    this.opened = true;
    this.map.fitBounds(L.latLng(latLng(area)).toBounds(area.radius * 3));
  }

  showStreams(streams: Listing[] | undefined, playing: string[]): void {
    if (!streams) return;
    if (!this.opened && streams.length > 0) {
      this.opened = true;
      const watched = streams.filter((s) => playing.includes(s.id));
      this.map.fitBounds(L.latLngBounds((watched.length > 0 ? watched : streams).map(latLng)), {
        maxZoom: townZoom,
        paddingTopLeft: [70, 110], // a picture stands above each pin
        paddingBottomRight: [110, 55],
        animate: false,
      });
    }
    this.pins.show(streams, playing);
  }

  showAreas(chosen: Area | undefined, reserved: Area | undefined, requests: ShotRequest[]): void {
    this.areas.clearLayers();
    const circle = (area: Area, className: string) =>
      L.circle(latLng(area), { radius: area.radius, className, interactive: false }).addTo(this.areas);
    if (reserved) circle(reserved, "area reserved");
    if (chosen) {
      circle(chosen, "area");
      L.marker(latLng(chosen), { icon: textIcon("centre", "", 8), interactive: false, keyboard: false }).addTo(this.areas);
    }
    for (const r of requests)
      L.marker(latLng(r), { icon: textIcon("pin request", "?", 24), title: r.text, keyboard: false, zIndexOffset: -1000 }).addTo(
        this.areas,
      );
  }

  showJourneys(journeys: Journey[]): void {
    this.journeys.clearLayers();
    for (const { path, at } of journeys) {
      L.polyline(path.map(latLng), { className: "journey", interactive: false }).addTo(this.journeys);
      if (at) L.circleMarker(latLng(at), { radius: 6, className: "journey-head", interactive: false }).addTo(this.journeys);
    }
  }
}
