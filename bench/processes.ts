// What has to be measured in a new process: start-up, batches and peak memory.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { seal } from "../dist/index.js";
import type { BatchRun } from "./batch-run.js";
import { Gms, GMS, GROUP } from "./fixtures.js";
import { duration, median, milliseconds, type Options } from "./results.js";
import type { Row } from "./row.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const node = (...parameters: string[]): string =>
  execFileSync(process.execPath, parameters, { cwd: root, encoding: "utf8" });

/** Whole processes, which load the package, read and validate their keys, and do one thing. */
export function startUp(): Row[] {
  const { kms, key, options } = new Gms();
  const to = "sip:alice@example.org";
  const folder = mkdtempSync(join(tmpdir(), "gktp-bench-"));
  const file = (name: string, content: string | Uint8Array): string => (
    writeFileSync(join(folder, name), content),
    join(folder, name)
  );
  const [init, gms, alice] = [
    file("init", kms.initResponse()),
    file("gms", kms.keyProvResponse(GMS)),
    file("alice", kms.keyProvResponse(to)),
  ];
  const payload = file("payload", seal(key, { ...options, to }));
  const script = (call: string, ...files: string[]): string[] => [
    "--input-type=module",
    "--eval",
    `import * as gktp from "gktp"; import fs from "node:fs";
     const [init, own, payload] = process.argv.slice(1).map((path) => fs.readFileSync(path));
     const options = { keys: new gktp.KeyStore(init, own), from: "${GMS}", to: "${to}" };
     ${call}`,
    ...files,
  ];
  const commands = {
    node: ["--input-type=module", "--eval", ""],
    "One seal in a new process": script("gktp.seal(gktp.GroupKey.generate(), options)", init, gms),
    "One open in a new process": script("gktp.open(payload, options)", init, alice, payload),
    "gktp seal": [
      "dist/cli/main.js",
      "seal",
      "--keys",
      init,
      "--keys",
      gms,
      "--from",
      GMS,
      "--to",
      to,
      "--group",
      GROUP,
    ],
    "gktp decode with keys": ["dist/cli/main.js", "decode", payload, "--keys", init, "--keys", alice, "--from", GMS],
  };
  const rounds = Array.from({ length: 15 }, () =>
    Object.values(commands).map((command) => milliseconds(() => node(...command))),
  );
  rmSync(folder, { recursive: true });
  const rows = Object.keys(commands).map((name, i) => ({
    name,
    milliseconds: median(rounds.map((times) => times[i]! - times[0]!)),
  }));
  return rows.slice(1).map((row) => ({ ...row, remark: "added to Node's start-up" }));
}

export function batches({ long }: Options): Row[] {
  return [100, 1000, 10_000, ...(long ? [100_000] : [])].map((members) => {
    const { cold, warm, mebibytes } = JSON.parse(
      node("--import", "tsx", "bench/batch-run.ts", String(members)),
    ) as BatchRun;
    const remark = `${duration(cold)} in all, from no tables`;
    return {
      name: `Batch of ${members.toLocaleString("en")}, per member`,
      milliseconds: warm / members,
      mebibytes,
      remark,
    };
  });
}
