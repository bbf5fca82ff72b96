// What the node's API says. /api/v1/openapi.json describes it in full.

export interface Point {
  lat: number;
  lon: number;
}

/** What typed text means. For a town it has the town's full name, its radius, and others of that name. */
export interface Place extends Point {
  town?: string;
  radius_m?: number;
  others?: string[];
}

export interface Listing extends Point {
  id: string;
  title: string;
  /** Such as "2 km from Hamburg". */
  near?: string;
  distance_m: number;
  live: boolean;
  start: string;
  end?: string | null;
  cut_short?: boolean;
}

export interface StreamInfo extends Omit<Listing, keyof Point | "near" | "distance_m"> {
  lat?: number | null;
  lon?: number | null;
  recorded: boolean;
  /** Where the recording begins, once its earlier part has been dropped. */
  kept_from?: string;
  /** Set for a private stream. */
  encrypted?: string;
  layers: string[] | null;
  codecs: string[] | null;
  track?: Fix[] | null;
}

/** Where a moving camera was at one time. */
export interface Fix extends Point {
  time: string;
}

export interface Partner {
  peer: string;
  path: string;
  substreams?: number[] | null;
  rtt_ms?: number;
}

export interface StreamStatus {
  id: string;
  title: string;
  role: string;
  quality: string;
  priority: number;
  layers: string[] | null;
  stalls: number;
  slack_ms: number;
  sent_bytes: number;
  received_bytes: number;
  parents: Partner[] | null;
  children: Partner[] | null;
}

export interface Status {
  peer: string;
  reachability: string;
  peers: number;
  streams: StreamStatus[] | null;
}

export interface Publication {
  id: string;
  title?: string;
  ingest?: string;
  link: string;
  persistent?: boolean;
}

export interface ShotRequest extends Point {
  id: string;
  text: string;
}

/** A circle on the map, with its radius in metres. */
export interface Area extends Point {
  radius: number;
}
