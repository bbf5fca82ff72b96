import { useState } from "preact/hooks";
import { send } from "../api";
import { onFields, useAction, usePoll } from "../hooks";
import { CopyButton, Problem, QRCode } from "../widgets";

interface Invitation {
  id: string;
  url: string;
  name: string;
  until: string;
  record: boolean;
  fingerprint?: string;
  stream?: string;
}

const lives = { "1h": "An hour", "1d": "A day", "7d": "A week", "30d": "30 days" };

/** Makes links with which a phone may film through this node, and lists those that are open. */
export function Invitations({ onWatch }: { onWatch(id: string): void }) {
  // A change of the path makes the poll ask at once.
  const [changes, setChanges] = useState(0);
  const { value: invitations = [], error } = usePoll<Invitation[]>(`invitations?${changes}`, 2000);
  const [chosen, choose] = useState<string>();
  const action = useAction();
  const change = (work: () => Promise<unknown>) => action.run(() => work().finally(() => setChanges((n) => n + 1)));
  const invite = onFields(({ name, life, record }) =>
    change(async () => {
      const response = await send("POST", "invitations", { name, for: life, record: !!record });
      choose(((await response.json()) as Invitation).id);
    }),
  );

  return (
    <>
      <form class="stack" onSubmit={invite}>
        <div class="row">
          <label class="grow">
            Name in its link
            <input name="name" maxLength={40} placeholder="Optional" autocomplete="off" />
          </label>
          <label>
            Lasts
            <select name="life">
              {Object.entries(lives).map(([value, text]) => (
                <option value={value} selected={value === "7d" || undefined}>
                  {text}
                </option>
              ))}
            </select>
          </label>
        </div>
        <label class="tick">
          <input type="checkbox" name="record" />
          Keep a recording
        </label>
        <button class="primary" id="invite" disabled={action.busy}>
          Invite a phone
        </button>
        <p class="muted">Whoever has the link can film through this node, and do nothing else.</p>
      </form>
      <Problem error={action.error ?? error} />
      {invitations.toReversed().map((i) => (
        <section key={i.id} class="card stack invitation">
          <div class="row">
            <h3 class="grow">
              <bdi>{i.name}</bdi>
            </h3>
            {i.stream && <button onClick={() => onWatch(i.stream!)}>Watch</button>}
            {i.id !== chosen && <button onClick={() => choose(i.id)}>Show</button>}
            <button onClick={() => change(() => send("DELETE", `invitations/${i.id}`))}>Cancel</button>
          </div>
          <p class="muted">
            Until {new Date(i.until).toLocaleString([], { dateStyle: "medium", timeStyle: "short" })}
            {i.record && " · recorded"}
          </p>
          {i.id === chosen && <Link invitation={i} />}
        </section>
      ))}
    </>
  );
}

function Link({ invitation: { url, fingerprint } }: { invitation: Invitation }) {
  if (!url) return <Problem error="The node cannot serve the camera page. Its log says why." />;
  return (
    <>
      <QRCode text={url} />
      <div class="row">
        <input class="grow" readOnly aria-label="The invitation’s link" value={url} onFocus={(e) => e.currentTarget.select()} />
        <CopyButton text={url} label="Copy the link" />
      </div>
      {fingerprint && (
        <p class="muted">
          The phone must be able to reach this address, as on the same Wi-Fi. Its browser will warn that the connection is not
          private, because this node made its own certificate: choose “Advanced” or “Show details”, and go on. The certificate’s
          SHA-256 is <code>{fingerprint}</code>.
        </p>
      )}
    </>
  );
}
