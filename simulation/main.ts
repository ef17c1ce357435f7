// `npm run simulate`: see docs/architecture.md.
import { Command, InvalidArgumentError } from "commander";
import { Authorities } from "./cast.js";
import { loadEngine, skipArithmetic } from "./engine.js";
import { Violation } from "./invariants.js";
import { historyOf, play, shrink } from "./run.js";

function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}

const options = new Command("npm run simulate --")
  .option("--steps <n>", "stop after the history in which this many steps are reached", wholeNumber, 10_000)
  .option("--seconds <n>", "stop after this long instead", wholeNumber)
  .option("--seed <n>", "the seed of the first history; each further one takes the next", wholeNumber, 1)
  .option("--events <n>", "the most events in one history", wholeNumber, 150)
  .option("--failures <n>", "go on until this many histories have failed", wholeNumber, 1)
  .option("--no-shrink", "print a failing history as it is")
  .option("--engine <dir>", "the dist/ folder of the build to try", "dist")
  .option("--real-crypto", "use SAKKE and ECCSI themselves, and not quick stand-ins")
  .parse()
  .opts<{
    steps: number;
    seconds?: number;
    seed: number;
    events: number;
    failures: number;
    engine: string;
    shrink: boolean;
    realCrypto?: true;
  }>();

const engine = await loadEngine(options.engine);
if (!options.realCrypto) skipArithmetic(engine);
const authorities = new Authorities(engine);

let [steps, failures, seed] = [0, 0, options.seed];
const isDone = (): boolean =>
  options.seconds === undefined ? steps >= options.steps : process.uptime() >= options.seconds;
for (; !isDone() && failures < options.failures; seed++) {
  const result = await play(engine, authorities, historyOf(seed, options.events));
  steps += result.steps;
  if (!result.failure) continue;
  failures++;
  const { error, history } = options.shrink ? await shrink(engine, authorities, result.failure) : result.failure;
  console.log(`Seed ${seed} fails.`, error instanceof Violation ? error.message : error);
  console.log(`With an overlap of ${history.overlapSeconds} s, these events are enough:`);
  for (const { action, instance, network } of history.events)
    console.log(`  ${JSON.stringify(action)} on instance ${instance}, ${network}`);
}
console.log(
  `${steps} steps in ${seed - options.seed} histories, of which ${failures} failed, in ${Math.round(process.uptime())} s.`,
);
process.exitCode = failures > 0 ? 1 : 0;
