import type { Point } from "./types";

export const titleOf = (stream: { title?: string; encrypted?: string }): string =>
  stream.title || (stream.encrypted ? "Private stream" : "Untitled stream");

export const placeText = (p: Point): string => `${p.lat.toFixed(5)}, ${p.lon.toFixed(5)}`;

export const distanceText = (metres: number): string => (metres < 1000 ? `${metres} m` : `${metres / 1000} km`);

export const count = (n: number, one: string, many = `${one}s`): string => `${n} ${n === 1 ? one : many}`;

export function rateText(bitsPerSecond: number): string {
  return bitsPerSecond >= 1e6 ? `${(bitsPerSecond / 1e6).toFixed(1)} Mbit/s` : `${Math.round(bitsPerSecond / 1e3)} kbit/s`;
}

/** Writes seconds as 1:05 or 2:01:05. */
export function clockText(seconds: number): string {
  const whole = Math.max(Math.floor(seconds), 0);
  const [h, m, s] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, String(whole % 60).padStart(2, "0")];
  return h > 0 ? `${h}:${String(m).padStart(2, "0")}:${s}` : `${m}:${s}`;
}

export const secondsBetween = (start: string, end?: string | null): number =>
  ((end ? Date.parse(end) : Date.now()) - Date.parse(start)) / 1000;

/** Says how long a stream has been live, or when it was filmed and for how long. */
export function whenText(stream: { live: boolean; start: string; end?: string | null; cut_short?: boolean }): string {
  if (!stream.live) {
    const day = new Date(stream.start).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
    const length = stream.end && clockText(secondsBetween(stream.start, stream.end));
    return [day, length, stream.cut_short && "cut short"].filter(Boolean).join(" · ");
  }
  const minutes = Math.floor(secondsBetween(stream.start) / 60);
  if (minutes < 1) return "Just started";
  if (minutes < 120) return `Started ${minutes} min ago`;
  return minutes < 2880 ? `Started ${Math.floor(minutes / 60)} hours ago` : `Started ${Math.floor(minutes / 1440)} days ago`;
}
