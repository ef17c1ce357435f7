import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";

const root = new URL("../..", import.meta.url);

test("the guide's code runs, and prints what the guide says", () => {
  const guide = readFileSync(new URL("docs/gms.md", root), "utf8");
  const input = [...guide.matchAll(/```js\n(.*?)```/gs)].map(([, code]) => code).join("");
  const output = execFileSync(process.execPath, ["--input-type=module"], { cwd: root, input, encoding: "utf8" });
  expect(output).toBe(/```text\n(.*?)```/s.exec(guide)[1]);
});
