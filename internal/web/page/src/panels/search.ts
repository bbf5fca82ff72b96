import { useMemo } from "preact/hooks";
import { isPublic } from "../api";
import { type Polled, usePoll } from "../hooks";
import type { Listing } from "../types";

const firstPage = 100;
const everyMs = isPublic ? 10_000 : 2000;
const allEveryMs = 30_000;

/** Finds the streams in a box. Those nearest its centre come quickly and stay current; any others follow. */
export function useSearch(box: string | undefined, time: string): Polled<Listing[]> {
  const path = box ? `search?bbox=${box}${time && `&${time}`}` : null;
  const nearest = usePoll<Listing[]>(path && `${path}&limit=${firstPage}`, everyMs);
  const more = nearest.value?.length === firstPage;
  const all = usePoll<Listing[]>(more ? path : null, allEveryMs);
  return useMemo(() => {
    if (!more || !nearest.value || !all.value) return nearest;
    const reach = nearest.value.at(-1)!.distance_m;
    const current = new Set(nearest.value.map((s) => s.id));
    const others = all.value.filter((s) => s.distance_m >= reach && !current.has(s.id));
    return { ...nearest, value: [...nearest.value, ...others], warning: nearest.warning ?? all.warning };
  }, [nearest, all]);
}
