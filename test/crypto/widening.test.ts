// Which build of the core runs. The other tests of this folder run on either, according to Node's flags.
import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { instance } from "../../src/crypto/core.js";

const FLAG = "--experimental-wasm-revectorize";
const canWiden = process.arch === "x64" && parseInt(process.versions.node) >= 24;

/** The builds that a new process chooses: in its main thread, and in a worker that is given no options. */
function buildsUnder(...options) {
  const core = new URL("../../dist/crypto/core.js", import.meta.url).href;
  const report = `import(${JSON.stringify(core)}).then(({ instance }) => console.log(instance().build))`;
  const script = `${report}.then(() => new worker_threads.Worker(${JSON.stringify(report)}, { eval: true, execArgv: [] }))`;
  return execFileSync(process.execPath, [...options, "--eval", script], { encoding: "utf8" })
    .trim()
    .split("\n");
}

test("these tests run on the build that the flags ask for", () => {
  expect(instance().build).toBe(canWiden && process.execArgv.includes(FLAG) ? "widened" : "plain");
});

test("without the flag, every thread takes the plain build", () => {
  expect(buildsUnder()).toEqual(["plain", "plain"]);
});

test.runIf(canWiden)("with the flag, every thread takes the widened build", () => {
  expect(buildsUnder(FLAG)).toEqual(["widened", "widened"]);
});
