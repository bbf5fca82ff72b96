// Builds what makes a tab a peer: the Go mesh as WebAssembly, and the Worker that runs it.
import { execFileSync } from "node:child_process";
import { join, resolve } from "node:path";
import { build } from "esbuild";

const go = (args, env) =>
  execFileSync(process.env.GO || "go", args, { cwd: "../../..", env: { ...process.env, ...env }, encoding: "utf8" }).trim();

const flags = ["-trimpath", "-buildvcs=false", "-ldflags=-s -w"];
go(["build", ...flags, "-o", resolve("../bundle/tab.wasm"), "./swarm/internal/tab/wasm"], { GOOS: "js", GOARCH: "wasm" });

await build({
  entryPoints: { worker: "src/tab/worker.ts" },
  outdir: "../bundle",
  bundle: true,
  minify: true,
  target: ["es2022", "safari16"],
  // Go's side of the WebAssembly must come from the same release of Go.
  alias: { "go-runtime": join(go(["env", "GOROOT"]), "lib/wasm/wasm_exec.js") },
});
