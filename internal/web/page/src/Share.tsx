import { useEffect, useRef, useState } from "preact/hooks";
import { get, isPublic, messageOf } from "./api";
import { watchPath } from "./watching";
import { CopyButton, copyText, IconButton, Problem, QRCode } from "./widgets";

/** What /api/v1/streams/ID/share says. */
interface PublicLink {
  url: string;
  local?: boolean;
  stranger?: boolean;
}

/** Copies a stream's public link, and shows it with its QR code. */
export function ShareButton({ id }: { id: string }) {
  const [open, setOpen] = useState(false);
  return (
    <>
      <IconButton icon="link" label="Copy the link" onClick={() => setOpen(true)} />
      {open && <ShareDialog id={id} onClose={() => setOpen(false)} />}
    </>
  );
}

async function linkTo(id: string): Promise<PublicLink> {
  const own = new URL(watchPath(id), location.origin);
  if (isPublic) return { url: own.href };
  // The fragment is added here, so that no server is sent it.
  const link = await get<PublicLink>(`streams/${encodeURIComponent(id)}/share`);
  return { ...link, url: link.url + own.hash };
}

const embedCode = (url: string): string =>
  `<iframe src="${url.replace("/watch/", "/embed/")}" width="640" height="440" allow="autoplay; fullscreen" style="border:0"></iframe>`;

function ShareDialog({ id, onClose }: { id: string; onClose(): void }) {
  const dialog = useRef<HTMLDialogElement>(null);
  const [link, setLink] = useState<PublicLink>();
  const [copied, setCopied] = useState(false);
  const [error, setError] = useState<string>();
  useEffect(() => {
    dialog.current!.showModal();
    linkTo(id).then(
      async (found) => {
        setLink(found);
        setCopied(await copyText(found.url));
      },
      (failure: unknown) => setError(messageOf(failure)),
    );
  }, [id]);
  return (
    <dialog class="share" ref={dialog} aria-label="Share" onClose={onClose}>
      <div class="stack">
        <div class="row">
          <h3 class="grow" aria-live="polite">
            {error ? "No public link" : !link ? "Looking for a gateway…" : copied ? "The link is copied" : "Share"}
          </h3>
          <IconButton icon="close" label="Close" onClick={onClose} />
        </div>
        <Problem error={error} />
        {error && <Copyable label="Link for this computer" text={location.origin + watchPath(id)} />}
        {link && (
          <>
            <QRCode text={link.url} />
            <Copyable label="Link" text={link.url} />
            <Copyable label="Player for your own site" text={embedCode(link.url)} />
            {link.local && <p class="notice">This link opens only on the gateway’s own network.</p>}
            {link.stranger && (
              <p class="notice">
                The page comes from a peer that offers itself as a gateway.
                {link.url.includes("#") && " Its operator could read the key in this link."}
              </p>
            )}
          </>
        )}
      </div>
    </dialog>
  );
}

function Copyable({ label, text }: { label: string; text: string }) {
  return (
    <div class="row">
      <label class="grow">
        {label}
        <input readOnly value={text} onFocus={(e) => e.currentTarget.select()} />
      </label>
      <CopyButton label={`Copy: ${label}`} text={text} />
    </div>
  );
}
