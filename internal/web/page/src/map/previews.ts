// Keeps a current picture in each <img> that shows a stream, while it is in sight.

/** Two at a time leave most of a browser's six connections to the API and the players. */
const mostAtOnce = 2;
const refreshMs = 15_000;
/** A stream with no picture is asked again after this long, then twice as long each time, up to the most. */
const [firstRetryMs, mostRetryMs] = [4000, 120_000];
const patienceMs = 25_000;
const mostKept = 500;
/** In pixels: twice the width at which a picture is shown. */
const width = 208;

interface Preview {
  /** A data: URL, which unlike a blob needs no release. */
  url?: string;
  due: number;
  retryMs: number;
}

const previews = new Map<string, Preview>();
const images = new Map<Element, { id: string; live: boolean; inSight: boolean }>();
let running = 0;

const observer = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    const image = images.get(target);
    if (image) image.inSight = isIntersecting;
  }
  loadDue();
});
setInterval(loadDue, 1000);

/** Shows a stream's picture in img, until the function that it returns is called. */
export function showPreview(img: HTMLImageElement, id: string, live: boolean): () => void {
  const url = previews.get(id)?.url;
  if (url) img.src = url;
  images.set(img, { id, live, inSight: false });
  observer.observe(img);
  return () => {
    observer.unobserve(img);
    images.delete(img);
  };
}

function loadDue(): void {
  const dueOf = (id: string) => previews.get(id)?.due ?? 0;
  const waiting = [...images.values()].filter((image) => image.inSight).sort((a, b) => dueOf(a.id) - dueOf(b.id));
  for (const { id, live } of document.hidden ? [] : waiting) {
    if (running < mostAtOnce && dueOf(id) <= Date.now()) void load(id, live);
  }
}

async function load(id: string, live: boolean): Promise<void> {
  const preview = { retryMs: firstRetryMs, ...previews.get(id), due: Infinity };
  previews.delete(id); // so that the map stays in order of use
  previews.set(id, preview);
  if (previews.size > mostKept) previews.delete(previews.keys().next().value!);
  running++;
  try {
    const signal = AbortSignal.timeout(patienceMs);
    const response = await fetch(`/stream/${id}/preview`, { signal });
    if (response.status !== 200) throw new Error("The stream has no picture.");
    const url = await shrink(await response.blob(), signal);
    Object.assign(preview, { url, due: live ? Date.now() + refreshMs : Infinity, retryMs: firstRetryMs });
    for (const [img, image] of images) if (image.id === id) img.setAttribute("src", url);
  } catch {
    // The placeholder or the last picture stays. This browser may also lack the codec.
    Object.assign(preview, { due: Date.now() + preview.retryMs, retryMs: Math.min(2 * preview.retryMs, mostRetryMs) });
  }
  running--;
  loadDue();
}

/** Decodes a JPEG or a one-frame video, and returns a small image of it. */
async function shrink(file: Blob, signal: AbortSignal): Promise<string> {
  const source = file.type.startsWith("image/") ? new Image() : document.createElement("video");
  const isImage = source instanceof HTMLImageElement;
  const url = URL.createObjectURL(file);
  try {
    await new Promise((resolve, reject) => {
      source.addEventListener(isImage ? "load" : "seeked", resolve);
      source.onerror = signal.onabort = reject;
      if (!isImage) {
        // A seek has the frame decoded, also where video is not loaded before it plays.
        Object.assign(source, { muted: true, playsInline: true, onloadedmetadata: () => (source.currentTime = 0) });
      }
      source.src = url;
    });
    const aspect = isImage ? source.naturalHeight / source.naturalWidth : source.videoHeight / source.videoWidth;
    if (!(aspect > 0)) throw new Error("The picture cannot be decoded.");
    const canvas = Object.assign(document.createElement("canvas"), { width, height: Math.ceil(width * Math.min(aspect, 4)) });
    const context = Object.assign(canvas.getContext("2d")!, { imageSmoothingQuality: "high" });
    context.drawImage(source, 0, 0, canvas.width, canvas.height);
    return canvas.toDataURL("image/jpeg", 0.85);
  } finally {
    source.removeAttribute("src");
    if (!isImage) source.load(); // frees the decoder
    URL.revokeObjectURL(url);
  }
}
