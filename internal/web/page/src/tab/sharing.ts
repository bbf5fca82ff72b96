// Whether this tab has to do with other tabs. The numbers are tab.Sharing's.
export const [alone, take, relay] = [0, 1, 2];

interface NetworkInformation extends EventTarget {
  type?: string;
  saveData?: boolean;
}

const key = "vantage-sharing";
const connection = (navigator as { connection?: NetworkInformation }).connection;
const changes = new EventTarget();
const changed = () => changes.dispatchEvent(new Event("change"));

/** A frame on another site may be denied storage. The switch then holds until the page closes. */
function withStorage<T>(use: (storage: Storage) => T): T | undefined {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}

let switchedOn = withStorage((storage) => storage.getItem(key)) !== "off";

export function setSwitch(on: boolean): void {
  switchedOn = on;
  withStorage((storage) => storage.setItem(key, on ? "on" : "off"));
  changed();
}

addEventListener("storage", (event) => {
  if (event.key !== key) return;
  switchedOn = event.newValue !== "off";
  changed();
});
connection?.addEventListener("change", changed);

/** Only Chromium names the connection. Elsewhere a phone is taken to be on a mobile network. */
function metered(): boolean {
  if (connection?.saveData || connection?.type === "cellular") return true;
  return connection?.type !== "wifi" && connection?.type !== "ethernet" && /Mobi|Android/.test(navigator.userAgent);
}

export const sharing = (): number => (!switchedOn ? alone : metered() ? take : relay);

export function onSharingChange(listener: () => void, signal: AbortSignal): void {
  changes.addEventListener("change", listener, { signal });
}
