import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { DEVIATION_CODES } from "../src/transport/deviations.js";

const root = new URL("..", import.meta.url);
const read = (path) => readFileSync(new URL(path, root), "utf8");
const firstColumn = (table) => [...table.matchAll(/^\| `([a-z\d-]+)` /gm)].map(([, code]) => code);

test("the manual lists every error code and every deviation", () => {
  const codes = [...read("src/base/errors.ts").matchAll(/^ {2}\| "(.*)"/gm)].map(([, code]) => code);
  expect(firstColumn(read("docs/errors.md"))).toEqual(codes);
  expect(firstColumn(read("docs/formats.md").split("## Deviations")[1])).toEqual(DEVIATION_CODES);
});
