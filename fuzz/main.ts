// `npm run fuzz -- [TARGET] [--seconds N] [--seed N]`: each target in a process of its own, all at once.
import { fork } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { parseArgs } from "node:util";

const TARGETS = readdirSync(new URL("targets", import.meta.url)).map((file) => file.replace(/\.ts$/, ""));

function readOptions(): { names: string[]; seconds: string; seed: string } {
  try {
    const { values, positionals } = parseArgs({
      allowPositionals: true,
      options: { seconds: { type: "string" }, seed: { type: "string" } },
    });
    const { seconds = "600", seed = String(randomInt(1, 2 ** 31)) } = values;
    for (const name of positionals) if (!TARGETS.includes(name)) throw new Error(`There is no target "${name}"`);
    for (const value of [seconds, seed]) if (!/^\d+$/.test(value)) throw new Error(`"${value}" is not a whole number`);
    return { names: positionals.length > 0 ? [...new Set(positionals)] : TARGETS, seconds, seed };
  } catch (error) {
    console.error(`${(error as Error).message}\nOptions: [${TARGETS.join("|")}] --seconds N, --seed N`);
    process.exit(2);
  }
}

const { names, seconds, seed } = readOptions();
console.log(`Fuzzing ${names.join(", ")} for ${seconds} s of processor time each, with --seed ${seed}`);
await Promise.all(
  names.map(async (name) => {
    const child = fork(new URL("campaign.ts", import.meta.url), [name, seconds, seed]);
    const [status, signal] = (await once(child, "exit")) as [number | null, string | null];
    if (status === 0) return;
    console.error(`${name}: failed${signal ? ` with ${signal}` : ""}`);
    process.exitCode = 1;
  }),
);
