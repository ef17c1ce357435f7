import { writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { seal } from "../../src/index.js";
import { workplace } from "../support/cli.js";
import { describeInterop, interopBytes, interopList, interopMessages, interopPath } from "../support/interop.js";
import { hex } from "../support/vectors.js";
import { ALICE, GMS, keysOf, newKey, NOW } from "../support/world.js";

const { gktp, path } = workplace();
const hidden = hex(seal(newKey(), { keys: keysOf(GMS), from: GMS, to: ALICE, now: NOW, hideIdentities: true }));

test("a list of candidates, as Windows saves it, names hidden identities", () => {
  writeFileSync(path("list.txt"), Buffer.from(`\ufeff# members\r\n${ALICE} \r\n\r\n"${GMS}"\r\n`, "utf16le"));
  expect(gktp("decode --json --candidates list.txt", hidden).json).toMatchObject([
    { sender: { uri: GMS }, recipient: { uri: ALICE } },
  ]);
  writeFileSync(path("bad.txt"), "Alice Smith");
  expect(gktp("decode --candidates bad.txt", hidden)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("bad.txt: it has no URI"),
  });
});

test("text has the tree and no colour in a pipe; --html is one page, and not to be had with --json", () => {
  expect(gktp("decode", `${hidden}\n${hidden.slice(0, 300)}\n`)).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/^[\n -~]*IDRuidi[\n -~]*truncated[\n -~]*$/),
  });
  expect(gktp("decode --html", hidden).stdout).toMatch(/^<!doctype html>.*<\/html>\s*$/is);
  expect(gktp("decode --html --json", hidden).status).toBe(2);
});

describeInterop("other vendors' captures", () => {
  const COUNTS = { "all-udp2269.pcapng": 41, "sip-wrapped.pcapng": 6 };
  const ONLY_CAPTURED = { "all-udp2269.pcapng": ["496ae122 T,RAND,SP,KEMAC"] };
  const known = new Set(interopMessages().map(({ expected }) => `${expected.csbId} ${expected.payloads}`));

  test.each(interopList("captures"))("%s gives its messages, also gzipped on standard input", (name) => {
    const { status, json, stderr } = gktp(["decode", "--json", interopPath("captures", name)]);
    expect([status, json.length, stderr]).toEqual([0, COUNTS[name] ?? 1, ""]);
    const found = json.map(({ csbId, payloads }) => `${csbId} ${payloads.map(({ type }) => type)}`);
    expect(found.filter((each) => !known.has(each))).toEqual(ONLY_CAPTURED[name] ?? []);
    const withoutFile = json.map((report) => ({ ...report, origin: { ...report.origin, file: undefined } }));
    expect(gktp("decode --json", gzipSync(interopBytes("captures", name))).json).toEqual(withoutFile);
  });
});
