// Runs the steps that it is sent on a state folder, and prints each result once the GMS has given it.
import process from "node:process";
import { once } from "node:events";
import { writeSync } from "node:fs";
import { Gms, openState } from "../../dist/gms/index.js";

const [{ dir, now, steps }] = await once(process, "message");
const state = await openState(dir, { create: true });
const report = (result) => writeSync(1, `${JSON.stringify(result)}\n`);
if (steps.length > 0) {
  const gms = await Gms.open({ ...state, clock: () => new Date(now) });
  for (const [method, ...args] of steps) report({ xml: (await gms[method](...args)).xml });
}
await state.store.close();
process.disconnect();
