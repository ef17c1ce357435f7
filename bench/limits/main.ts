// `npm run bench:limits -- [AREA [NAME]]`: tries each limit just under and far over, with memory capped.
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { duration, table } from "../results.js";
import { trialsOf } from "./trial.js";

const HEAP_MEBIBYTES = 256;
/** Buffers lie outside the heap. A process that peaks this far above its heap's cap fails too. */
const BEYOND_HEAP_MEBIBYTES = 512;
const HANG_MILLISECONDS = 600_000;

const AREAS = readdirSync(new URL("areas", import.meta.url)).map((file) => file.replace(/\.ts$/, ""));
const [chosen, name = ""] = process.argv.slice(2);
if (chosen !== undefined && !AREAS.includes(chosen)) {
  console.error(`The first argument is one of ${AREAS.join(", ")}; the second is part of a limit's name`);
  process.exit(2);
}

function run(area: string, index: number, side: string, heap: number): string {
  const script = fileURLToPath(new URL("side.ts", import.meta.url));
  const parameters = [`--max-old-space-size=${heap}`, "--import", "tsx", script, area, String(index), side];
  const { status, stdout } = spawnSync(process.execPath, parameters, {
    encoding: "utf8",
    stdio: ["ignore", "pipe", "inherit"],
    timeout: HANG_MILLISECONDS,
  });
  const [milliseconds, peak] = status === 0 ? (JSON.parse(stdout) as [number, number]) : [];
  const figures = peak === undefined ? "" : `${duration(milliseconds!)}, ${peak.toFixed(0)} MiB`;
  if (peak !== undefined && peak <= heap + BEYOND_HEAP_MEBIBYTES) return figures;
  process.exitCode = 1;
  return `FAILED ${figures}`;
}

const rows: string[][] = [];
for (const area of chosen === undefined ? AREAS : [chosen]) {
  for (const [index, trial] of (await trialsOf(area)).entries()) {
    if (!trial.name.toLowerCase().includes(name.toLowerCase())) continue;
    console.error(`Trying ${trial.name}…`);
    const heap = trial.heapMebibytes ?? HEAP_MEBIBYTES;
    rows.push([trial.name, `${heap} MiB`, run(area, index, "under", heap), run(area, index, "over", heap)]);
  }
}
console.log(table(["Limit", "Heap cap", "Just under", "Far over"], rows));
