import { useEffect, useState } from "preact/hooks";
import { alone, onSharingChange, setSwitch, sharing, take } from "../tab/sharing";

/** Says that the tab shares the stream with other viewers, and has the switch for that. */
export function Sharing({ tab }: { tab?: TabStatus }) {
  const [degree, setDegree] = useState(sharing);
  useEffect(() => {
    const stop = new AbortController();
    onSharingChange(() => setDegree(sharing()), stop.signal);
    return () => stop.abort();
  }, []);
  return (
    <label class="sharing" data-status={tab && JSON.stringify(tab)}>
      <input type="checkbox" role="switch" checked={degree !== alone} onChange={(e) => setSwitch(e.currentTarget.checked)} />
      <span>{notice(degree, tab?.children ?? 0)}</span>
    </label>
  );
}

function notice(degree: number, children: number): string {
  if (degree === alone) return "Sharing is off. You connect only to this site.";
  if (degree === take) return "You get this stream from other viewers, who can see your IP address. You upload nothing.";
  const now = children > 0 ? ` Sending to ${children}.` : "";
  return `You share this stream with other viewers, who can see your IP address.${now}`;
}
