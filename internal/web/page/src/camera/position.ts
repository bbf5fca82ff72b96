// The device's position, which is blurred here, before it is sent anywhere.
import type { Point } from "../types";

const earthRadius = 6_371_008.8;

/** Returns the middle of p's square in the grid of the node's own --blur. Unlike noise, that cannot be averaged away. */
export function blur(p: Point, metres: number): Point {
  if (metres === 0) return p;
  const snap = (degrees: number, span: number, length: number) => {
    const count = Math.max(1, Math.floor(length / metres));
    const step = span / count;
    return { middle: (Math.min(Math.floor((degrees + span / 2) / step), count - 1) + 0.5) * step - span / 2, step };
  };
  const lat = snap(p.lat, 180, Math.PI * earthRadius);
  const narrowest = Math.cos(((Math.abs(lat.middle) + lat.step / 2) * Math.PI) / 180);
  const lon = snap(p.lon, 360, 2 * Math.PI * earthRadius * narrowest);
  return { lat: Math.round(lat.middle * 1e7) / 1e7, lon: Math.round(lon.middle * 1e7) / 1e7 };
}

const pointOf = ({ coords }: GeolocationPosition): Point => ({ lat: coords.latitude, lon: coords.longitude });

export function currentPosition(): Promise<Point> {
  return new Promise((resolve, reject) =>
    navigator.geolocation.getCurrentPosition(
      (position) => resolve(pointOf(position)),
      () => reject(new Error("The browser gave no position. Allow it for this page, or go live without one.")),
      { enableHighAccuracy: true, timeout: 15_000, maximumAge: 10_000 },
    ),
  );
}

/** Calls onMove whenever the device moves, and onDenied if its user says no. Returns how to stop. */
export function followPosition(onMove: (to: Point) => void, onDenied?: () => void): () => void {
  const watch = navigator.geolocation.watchPosition(
    (position) => onMove(pointOf(position)),
    (error) => error.code === error.PERMISSION_DENIED && onDenied?.(),
    { enableHighAccuracy: true },
  );
  return () => navigator.geolocation.clearWatch(watch);
}
