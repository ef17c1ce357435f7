// `npm run bench:endurance -- [PAIRS]`: seals and opens for a long time, and fails if the core's memory keeps growing.
import { setImmediate } from "node:timers/promises";
import { attempt } from "../dist/base/errors.js";
import { instance } from "../dist/crypto/core.js";
import { GktpError, type KeyStore, open, seal } from "../dist/index.js";
import { Gms, GMS, newMembers } from "./fixtures.js";
import { duration, table } from "./results.js";

const pairs = Number(process.argv[2] ?? 1_000_000);
if (!Number.isSafeInteger(pairs) || pairs < 1) {
  console.error("The argument is the number of payloads to seal and open; the default is 1000000");
  process.exit(2);
}

/** Each recipient gets this many payloads, which is enough to earn it tables. */
const PER_RECIPIENT = 1000;
const REPORTS = 10;
const mebibytes = (octets: number): string => `${(octets / 2 ** 20).toFixed(1)} MiB`;

const gms = new Gms();

/** One payload in a hundred is also opened with its signature damaged, so that refusals take part. */
function serve(to: string, count: number): KeyStore {
  const keys = gms.keysOf(to);
  const now = new Date();
  for (let i = 0; i < count; i++) {
    const payload = seal(gms.key, { ...gms.options, to, now });
    if (open(payload, { keys, from: GMS }).key.id !== gms.key.id) throw new Error("another key came out");
    if (i % 100 !== 0) continue;
    payload[payload.length - 70]! ^= 1;
    const outcome = attempt(() => open(payload, { keys, from: GMS }));
    if (!(outcome instanceof GktpError)) throw new Error("a damaged payload opened");
  }
  return keys;
}

const start = performance.now();
const samples: { done: number; core: number; resident: number }[] = [];
const kept: KeyStore[] = [];
let done = 0;
for (const to of newMembers(Math.ceil(pairs / PER_RECIPIENT))) {
  const count = Math.min(PER_RECIPIENT, pairs - done);
  const keys = serve(to, count);
  // Every second store stays, so that the tables fill their budget and push each other out.
  if (done % (2 * PER_RECIPIENT) === 0) keys.dispose();
  else kept.push(keys);
  done += count;
  // What was dropped is cleaned up between turns of the event loop, as in a server.
  await setImmediate();
  if (done < ((samples.length + 1) * pairs) / REPORTS) continue;
  samples.push({ done, core: instance().memory.length, resident: process.memoryUsage.rss() });
  console.error(`${done} after ${duration(performance.now() - start)}: core ${mebibytes(samples.at(-1)!.core)}`);
}

const rows = samples.map((s) => [s.done.toLocaleString("en"), mebibytes(s.core), mebibytes(s.resident)]);
console.log(table(["Seals and opens", "Core memory", "Process"], rows));
if (samples.at(-1)!.core > samples[samples.length >> 1]!.core) {
  console.error(
    "The core's memory grew in the second half of the run. Its tables fill their budget only after 100,000.",
  );
  process.exitCode = 1;
}
