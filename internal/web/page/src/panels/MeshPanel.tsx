import { useMemo, useRef } from "preact/hooks";
import { count, rateText, titleOf } from "../format";
import type { Polled } from "../hooks";
import type { Partner, Status, StreamStatus } from "../types";
import { Empty, Problem } from "../widgets";

const shortID = (peer: string) => peer.slice(-5);

export function MeshPanel({ status: { value: node, error } }: { status: Polled<Status> }) {
  return (
    <>
      <Problem error={error} />
      {node && (
        <div>
          <h2 title={node.peer}>This node, …{shortID(node.peer)}</h2>
          <p class="muted">
            {count(node.peers, "peer")} · reachability: {node.reachability}
          </p>
        </div>
      )}
      {node?.streams?.map((stream) => (
        <StreamCard key={stream.id} stream={stream} />
      ))}
      {node && !node.streams?.length && (
        <Empty title="No stream passes through this node">
          <p>Play one or go live, and see here who feeds whom.</p>
        </Empty>
      )}
    </>
  );
}

function StreamCard({ stream }: { stream: StreamStatus }) {
  const rates = useRates(stream);
  const layers = stream.layers ?? [];
  const order = ["audio", "small", "keyframes", "reduced", "full"];
  const isViewer = stream.role === "viewer";
  return (
    <section class="card stack">
      <h3>
        <bdi>{titleOf(stream)}</bdi>
      </h3>
      <Graph parents={stream.parents ?? []} fed={stream.children ?? []} />
      <ul class="layers" aria-label="Layers">
        {layers.map((layer) => (
          <li class={order.indexOf(layer) <= order.indexOf(stream.quality) ? "taken" : ""}>{layer}</li>
        ))}
      </ul>
      <dl class="figures">
        <div>
          <dt>In</dt>
          <dd>{rates ? rateText(rates.received) : "–"}</dd>
        </div>
        <div>
          <dt>Out</dt>
          <dd>{rates ? rateText(rates.sent) : "–"}</dd>
        </div>
        <div>
          <dt>Buffer</dt>
          <dd>{isViewer ? `${((stream.slack_ms ?? 0) / 1000).toFixed(1)} s` : "–"}</dd>
        </div>
        <div>
          <dt>Stalls</dt>
          <dd>{stream.stalls}</dd>
        </div>
      </dl>
    </section>
  );
}

/** Rates over the last few reports, which is long enough to even out keyframes. */
function useRates(stream: StreamStatus) {
  const history = useRef<{ at: number; stream: StreamStatus }[]>([]);
  return useMemo(() => {
    const at = performance.now() / 1000;
    history.current = [...history.current.slice(-4), { at, stream }];
    const first = history.current[0]!;
    const rate = (bytes: "sent_bytes" | "received_bytes") =>
      (Math.max(stream[bytes] - first.stream[bytes], 0) * 8) / (at - first.at);
    return at - first.at > 0.5 ? { sent: rate("sent_bytes"), received: rate("received_bytes") } : undefined;
  }, [stream]);
}

const [width, rowGap, margin, mostNamed] = [300, 58, 36, 6];

/** Parents above this node and children below it. A line is as thick as the substreams that it carries. */
function Graph({ parents, fed }: { parents: Partner[]; fed: Partner[] }) {
  const middle = parents.length > 0 ? margin + rowGap : 18;
  const height = middle + (fed.length > 0 ? rowGap + margin : 18);
  const row = (partners: Partner[], direction: number) =>
    partners.map((p, i) => {
      const [x, y] = [(width * (i + 0.5)) / partners.length, middle + direction * rowGap];
      const [from, to] =
        direction < 0
          ? [
              [x, y],
              [width / 2, middle],
            ]
          : [
              [width / 2, middle],
              [x, y],
            ];
      const bend = (y + middle) / 2;
      const carried = p.substreams?.length ?? 0;
      return (
        <g key={p.peer} class={carried > 0 ? "partner" : "partner idle"}>
          <title>{`${p.peer}: ${p.path}, ${count(carried, "substream")}`}</title>
          <path d={`M${from} C${from[0]},${bend} ${to[0]},${bend} ${to}`} stroke-width={1 + carried * 0.6} />
          <circle cx={x} cy={y} r={partners.length > mostNamed ? 3 : 6} />
          {partners.length <= mostNamed && (
            <text x={x} y={direction < 0 ? y - 24 : y + 19}>
              {shortID(p.peer)}
              <tspan x={x} dy="12">
                {partners.length > 4 ? p.path : `${p.path} · ${Math.round(p.rtt_ms ?? 0)} ms`}
              </tspan>
            </text>
          )}
        </g>
      );
    });
  return (
    <svg
      class="graph"
      viewBox={`0 0 ${width} ${height}`}
      role="img"
      aria-label={`${count(parents.length, "parent")} and ${count(fed.length, "child", "children")}`}
    >
      {row(parents, -1)}
      {row(fed, 1)}
      <rect x={width / 2 - 38} y={middle - 12} width="76" height="24" rx="12" />
      <text class="self" x={width / 2} y={middle + 4}>
        This node
      </text>
    </svg>
  );
}
