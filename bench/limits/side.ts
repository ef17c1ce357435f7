// One side of one trial, in a process of its own. The arguments are the area, the trial's index and the side.
import { trialsOf } from "./trial.js";

const [area, index, side] = process.argv.slice(2) as [string, string, "under" | "over"];
const work = await (await trialsOf(area))[Number(index)]![side]();
const start = performance.now();
await work();
console.log(JSON.stringify([performance.now() - start, process.resourceUsage().maxRSS / 1024]));
process.exit(0);
