import { expect, test } from "vitest";
import { GktpDocument, GroupDocument, writeGmop, writeXcapDiff } from "../../src/documents/index.js";
import { seal } from "../../src/index.js";
import { workplace } from "../support/cli.js";
import { ALICE, GMS, GROUP, keysOf, newKey, NOW } from "../support/world.js";

const { gktp } = workplace();
const TEMPORARY = "sip:incident-12@example.org";
const payload = seal(newKey(), { keys: keysOf(GMS), from: GMS, to: ALICE, now: NOW });
const document = GktpDocument.create(GROUP)
  .add({ kind: "gmk", id: "a", payload })
  .addTemporaryGroup(TEMPORARY, [{ kind: "mkfc", id: "b", payload }]);
const group = GroupDocument.create({
  uri: GROUP,
  displayName: "Engine \u202e7",
  members: [{ uri: ALICE, priority: 3 }],
});

test.each([
  ["a document", document.toString()],
  [
    "a notification",
    writeXcapDiff({ xcapRoot: "https://gms/", changes: [{ type: "gktp", group: GROUP, part: "GKTPs", document }] }),
  ],
])("each GKTP in %s is listed under its group, kind and temporary group", (_, xml) => {
  const { status, json } = gktp("decode --json", xml);
  expect([status, ...json.map(({ group, entry, temporaryGroup }) => [group, entry, temporaryGroup])]).toEqual([
    0,
    [GROUP, { kind: "gmk", id: "a" }, undefined],
    [GROUP, { kind: "mkfc", id: "b" }, TEMPORARY],
  ]);
});

test("a bad entry is told, and does not hide the others", () => {
  const { status, json, stderr } = gktp("decode --json", document.toString().replace(">011A", ">011X"));
  expect([status, json.length, stderr]).toEqual([1, 1, expect.stringMatching(/line \d+.*must be hex/)]);
});

test("a group document is shown, and its errors give exit 1", () => {
  const shown = {
    type: "group",
    uri: GROUP,
    requiredKeys: ["gmk"],
    members: [{ uri: ALICE, priority: 3 }],
    problems: [],
  };
  expect(gktp("decode --json", group.toString())).toMatchObject({ status: 0, json: [{ document: shown }] });
  const { status, stdout } = gktp("decode", group.toString().replace(">3<", ">300<"));
  expect([status, stdout]).toEqual([
    1,
    expect.stringMatching(/displayName: Engine \\u\{202e\}7.*error: line \d+, .*user-priority/s),
  ]);
});

test("a GMOP document is shown", () => {
  const { json } = gktp("decode --json", writeGmop({ kind: "group-regroup-creation-response", etag: "7" }));
  expect(json).toMatchObject([{ document: { type: "gmop", kind: "group-regroup-creation-response", etag: "7" } }]);
});
