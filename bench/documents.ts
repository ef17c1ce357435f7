// Large group documents. Each step runs in a process of its own, so that its peak memory can be told.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { GroupDocument } from "../dist/documents/group/index.js";
import { milliseconds } from "./results.js";
import type { Row } from "./row.js";

const self = fileURLToPath(import.meta.url);

const STEPS = {
  Write(file: string, count: number): void {
    const members = Array.from({ length: count }, (_, n) => ({
      uri: `sip:user${n}@example.org`,
      displayName: `User ${n}`,
      priority: n % 256,
    }));
    writeFileSync(file, GroupDocument.create({ uri: "sip:all@example.org", members }).toString());
  },
  Read(file: string, count: number): void {
    const { members } = GroupDocument.parse(readFileSync(file)).assertValid();
    if (members.length !== count) throw new Error(`read ${members.length} members of ${count}`);
  },
};

export function documents(): Row[] {
  const folder = mkdtempSync(join(tmpdir(), "gktp-bench-"));
  const measure = (step: string, count: number): Row => {
    const parameters = ["--import", "tsx", self, step, join(folder, "group.xml"), String(count)];
    const figures = JSON.parse(execFileSync(process.execPath, parameters, { encoding: "utf8" })) as Row;
    const remark = step === "Read" ? "parsed, validated and listed" : "built and serialised";
    return { ...figures, name: `${step} a group of ${count.toLocaleString("en")} members`, remark };
  };
  try {
    return [10_000, 100_000].flatMap((count) => Object.keys(STEPS).map((step) => measure(step, count)));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

if (process.argv[1] === self) {
  const [step, file, count] = process.argv.slice(2) as [keyof typeof STEPS, string, string];
  const time = milliseconds(() => STEPS[step](file, Number(count)));
  console.log(JSON.stringify({ milliseconds: time, mebibytes: process.resourceUsage().maxRSS / 1024 }));
}
