import { CopyButton } from "../widgets";

/** Shows an ingest address as the fields that OBS has for it. */
export function EncoderSettings({ url }: { url: string }) {
  const slash = url.lastIndexOf("/");
  const fields = url.startsWith("rtmp") ? { Server: url.slice(0, slash), "Stream key": url.slice(slash + 1) } : { Server: url };
  return (
    <>
      {Object.entries(fields).map(([name, value]) => (
        <div class="row setting">
          <label class="grow">
            {name}
            <input readOnly value={value} onFocus={(e) => e.currentTarget.select()} />
          </label>
          <CopyButton text={value} label={`Copy the ${name.toLowerCase()}`} />
        </div>
      ))}
      <p class="muted">
        In OBS, under Settings and Stream, choose the service {url.startsWith("http") ? "WHIP" : "Custom"} and paste this. Keep it
        secret: whoever has it can send. It works until you press End, also after a restart.
      </p>
    </>
  );
}
