import L from "leaflet";
import Supercluster from "supercluster";
import { count, titleOf } from "../format";
import type { Listing } from "../types";
import { textIcon } from "./outlines";
import { showPreview } from "./previews";

export const maxZoom = 17;
const namesFromZoom = 9;

interface Pin {
  key: string;
  at: L.LatLngTuple;
  className: string;
  text: string;
  label: string;
  size: number;
  /** The stream whose picture the pin shows. */
  stream?: Listing;
  pick(): void;
}

/** Shows streams as pins, and as one numbered pin where they would overlap. */
export class Pins {
  private index = clustered([]);
  private playing: string[] = [];
  /** Markers outlive updates, so that one with the keyboard's focus keeps it. */
  private markers = new Map<string, L.Marker>();

  constructor(
    private map: L.Map,
    private onPick: (id: string) => void,
  ) {
    map.on("moveend", () => this.draw());
  }

  show(streams: Listing[], playing: string[]): void {
    this.index = clustered(streams);
    this.playing = playing;
    this.draw();
    this.map.fire("pinschange");
  }

  private draw(): void {
    const bounds = this.map.getBounds().pad(0.2);
    const zoom = Math.round(this.map.getZoom());
    const stale = this.markers;
    this.markers = new Map();
    for (const { geometry, properties: p } of this.index.getClusters(
      [bounds.getWest(), bounds.getSouth(), bounds.getEast(), bounds.getNorth()],
      zoom,
    )) {
      const at: L.LatLngTuple = [geometry.coordinates[1]!, geometry.coordinates[0]!];
      const pin = "cluster" in p ? this.clusterPin(at, p.cluster_id, p.point_count, p.live) : this.streamPin(at, p, zoom);
      const key = `${pin.key} ${pin.className} ${pin.text}`;
      const marker = stale.get(key) ?? this.place(pin);
      stale.delete(key);
      this.markers.set(key, marker.setLatLng(at).off("click").on("click", pin.pick));
    }
    for (const marker of stale.values()) marker.remove();
  }

  private place(pin: Pin): L.Marker {
    const marker = L.marker(pin.at, {
      icon: textIcon(pin.className, pin.text, pin.size),
      title: pin.label,
      riseOnHover: true,
    }).addTo(this.map);
    const element = marker.getElement()!;
    element.setAttribute("aria-label", pin.label);
    if (pin.stream) {
      const img = element.appendChild(Object.assign(new Image(), { alt: "", draggable: false }));
      marker.on("remove", showPreview(img, pin.stream.id, pin.stream.live));
    }
    return marker.on("keydown", ({ originalEvent: { key } }) => (key === "Enter" || key === " ") && marker.fire("click"));
  }

  private streamPin(at: L.LatLngTuple, stream: Listing, zoom: number): Pin {
    return {
      key: stream.id,
      at,
      className: `pin stream${stream.live ? " live" : ""}${this.playing.includes(stream.id) ? " playing" : ""}`,
      text: zoom >= namesFromZoom ? titleOf(stream) : "",
      label: titleOf(stream),
      size: 24,
      stream,
      pick: () => this.onPick(stream.id),
    };
  }

  private clusterPin(at: L.LatLngTuple, id: number, streams: number, live: boolean): Pin {
    const pick = () => {
      const members = this.index.getLeaves(id, Infinity).map((leaf) => leaf.properties);
      if (this.map.getZoom() < maxZoom) {
        this.map.fitBounds(L.latLngBounds(members.map((s) => [s.lat, s.lon])).pad(0.4));
      } else {
        // These never come apart, so each click plays the next of them.
        this.onPick(members[(members.findIndex((s) => this.playing.includes(s.id)) + 1) % members.length]!.id);
      }
    };
    return {
      key: at.join(),
      at,
      className: `pin cluster${live ? " live" : ""}`,
      text: String(streams),
      label: count(streams, "stream"),
      size: 36,
      pick,
    };
  }
}

function clustered(streams: Listing[]) {
  return new Supercluster<Listing, { live: boolean }>({
    radius: 130,
    maxZoom,
    map: ({ live }) => ({ live }),
    reduce: (all, one) => void (all.live ||= one.live),
  }).load(streams.map((s) => ({ type: "Feature", properties: s, geometry: { type: "Point", coordinates: [s.lon, s.lat] } })));
}
