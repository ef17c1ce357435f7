// One batch in a process of its own, so that its peak memory can be told. The argument is the number of members.
import { sealBatch } from "../dist/index.js";
import { Gms, newMembers } from "./fixtures.js";
import { median, milliseconds } from "./results.js";

export interface BatchRun {
  /** Milliseconds for the first batch, which builds its tables, and for those after it. */
  readonly cold: number;
  readonly warm: number;
  readonly mebibytes: number;
}

const members = Number(process.argv[2]);
const { key, options } = new Gms();

function timeBatch(count: number): number {
  return milliseconds(() => {
    for (const { error } of sealBatch(key, newMembers(count), options)) if (error) throw error;
  });
}

const cold = timeBatch(members);
timeBatch(1000);
// Next to a batch of 100,000 the tables cost nothing, so it is not repeated.
const repeats = Math.min(9, Math.floor(10_000 / members));
const warm = repeats === 0 ? cold : median(Array.from({ length: repeats }, () => timeBatch(members)));
const run: BatchRun = { cold, warm, mebibytes: process.resourceUsage().maxRSS / 1024 };
console.log(JSON.stringify(run));
