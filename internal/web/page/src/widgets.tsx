import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { encode } from "uqr";
import { hasToken, saveToken } from "./api";
import { onFields } from "./hooks";

const drawings = {
  camera: "M3 7h12v10H3zM15 11l6-3v8l-6-3",
  check: "M5 13l4 4L19 7",
  close: "M6 6l12 12M18 6L6 18",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  expand: "M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5",
  link: "M9 15l6-6M11 6l1-1a4.9 4.9 0 017 7l-1 1M13 18l-1 1a4.9 4.9 0 01-7-7l1-1",
  muted: "M4 10v4h4l5 4V6l-5 4zM17 10l4 4M21 10l-4 4",
  pause: "M8 5v14M16 5v14",
  play: "M7 5v14l12-7z",
  plus: "M12 5v14M5 12h14",
  search: "M11 4a7 7 0 100 14 7 7 0 000-14zM16 16l4 4",
  sound: "M4 10v4h4l5 4V6l-5 4zM16 9a4 4 0 010 6M19 6a8 8 0 010 12",
};

export function Icon({ name }: { name: keyof typeof drawings }) {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={drawings[name]} />
    </svg>
  );
}

export function IconButton(props: { icon: keyof typeof drawings; label: string; onClick(): void }) {
  return (
    <button type="button" class="quiet" aria-label={props.label} title={props.label} onClick={props.onClick}>
      <Icon name={props.icon} />
    </button>
  );
}

/** Reports whether the text is on the clipboard. A page that came over plain HTTP has only the older way. */
export async function copyText(text: string): Promise<boolean> {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    const supply = (event: ClipboardEvent) => {
      event.clipboardData?.setData("text/plain", text);
      event.preventDefault();
    };
    document.addEventListener("copy", supply);
    const copied = document.execCommand("copy");
    document.removeEventListener("copy", supply);
    return copied;
  }
}

export function CopyButton({ text, label }: { text: string; label: string }) {
  const [copied, setCopied] = useState(false);
  const copy = async () => {
    if (!(await copyText(text))) return void prompt(label, text);
    setCopied(true);
    setTimeout(() => setCopied(false), 2000);
  };
  return <IconButton icon={copied ? "check" : "copy"} label={copied ? "Copied" : label} onClick={copy} />;
}

export function QRCode({ text }: { text: string }) {
  const { size, data } = encode(text, { border: 4 });
  const modules = data.flatMap((row, y) => row.map((dark, x) => (dark ? `M${x} ${y}h1v1h-1z` : "")));
  return (
    <svg class="qr" viewBox={`0 0 ${size} ${size}`} role="img" aria-label="QR code of the link">
      <path d={modules.join("")} />
    </svg>
  );
}

export const Badge = ({ live }: { live: boolean }) => (
  <span class={live ? "badge live" : "badge"}>{live ? "Live" : "Recorded"}</span>
);

export const Spinner = () => <span class="spinner" role="status" aria-label="Loading" />;

export function Problem({ error }: { error?: string }) {
  return error ? (
    <p class="notice error" role="alert">
      {error}
    </p>
  ) : null;
}

export function Empty({ title, children }: { title: string; children: ComponentChildren }) {
  return (
    <div class="empty">
      <h3>{title}</h3>
      {children}
    </div>
  );
}

/** Shows controls that change the node, or asks for the token that they need. */
export function WithToken({ children }: { children: ComponentChildren }) {
  const [, setSaved] = useState("");
  if (hasToken()) return <>{children}</>;
  const unlock = onFields(({ token = "" }) => {
    saveToken(token);
    setSaved(token);
  });
  return (
    <form class="stack" onSubmit={unlock}>
      <p class="notice">
        This needs the node’s token. Open the address that the node printed when it started, or paste the file <code>token</code>{" "}
        from its data folder.
      </p>
      <div class="row">
        <input class="grow" name="token" type="password" autocomplete="off" aria-label="Token" placeholder="Token" required />
        <button>Unlock</button>
      </div>
    </form>
  );
}
