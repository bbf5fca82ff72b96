// Bundles the page into ../bundle, where the Go build embeds it.
import { copyFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";
import "./tab.mjs";

const { metafile } = await build({
  entryPoints: { page: "src/main.tsx", streets: "src/map/streets.ts", camera: "src/camera/main.tsx" },
  outdir: "../bundle",
  bundle: true,
  minify: true,
  format: "esm",
  target: ["es2022", "safari16"],
  loader: { ".png": "dataurl" },
  metafile: true,
});
copyFileSync("node_modules/world-atlas/countries-50m.json", "../bundle/world.json");

// The libraries' licences ask to travel with their code.
const used = Object.keys(metafile.inputs).flatMap((path) => path.match(/^node_modules\/((?:@[^/]+\/)?[^/]+)/)?.[1] ?? []);
const licences = [...new Set([...used, "world-atlas"])].sort().map((name) => {
  const path = ["LICENSE", "LICENSE.md", "LICENSE.txt"].map((file) => `node_modules/${name}/${file}`).find(existsSync);
  if (path) return `${name}\n\n${readFileSync(path, "utf8")}`;
  const { license, author } = JSON.parse(readFileSync(`node_modules/${name}/package.json`, "utf8"));
  if (!license) throw new Error(`${name} has no licence`);
  return `${name}\n\nBy ${author ?? "its authors"}, under the ${license} licence.\n`;
});
licences.push(`GeoNames\n\n${readFileSync("../../towns/NOTICE", "utf8")}`);
writeFileSync("../bundle/licences.txt", licences.join("\n\n"));
