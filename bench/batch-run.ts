// One batch in a process of its own, so that its peak memory can be told. Arguments: members, and workers or 0.
import { monitorEventLoopDelay } from "node:perf_hooks";
import { SealPool } from "../dist/gms/index.js";
import { sealBatch } from "../dist/index.js";
import { Gms, newMembers } from "./fixtures.js";

export interface BatchRun {
  /** Milliseconds for the first batch, which builds its tables, and for a second one. */
  readonly cold: number;
  readonly warm: number;
  readonly mebibytes: number;
  /** The longest time for which the event loop was held up, in milliseconds. */
  readonly stall: number;
}

const [members = 0, workers = 0] = process.argv.slice(2).map(Number);
const { key, options } = new Gms();
const pool = workers > 0 ? new SealPool({ workers }) : undefined;

async function timeBatch(count: number): Promise<number> {
  const start = performance.now();
  for await (const { error } of pool?.seal(key, newMembers(count), options) ??
    sealBatch(key, newMembers(count), options)) {
    if (error) throw error;
  }
  return performance.now() - start;
}

const cold = await timeBatch(members);
if (members < 1000) await timeBatch(1000);
const delay = monitorEventLoopDelay({ resolution: 1 });
delay.enable();
// Next to a batch of this size the tables cost nothing, so it is not repeated.
const warm = members > 10_000 ? cold : await timeBatch(members);
const run: BatchRun = { cold, warm, mebibytes: process.resourceUsage().maxRSS / 1024, stall: delay.max / 1e6 };
console.log(JSON.stringify(run));
await pool?.close();
