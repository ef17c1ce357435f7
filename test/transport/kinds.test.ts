import { expect, test } from "vitest";
import { GroupKey } from "../../src/index.js";
import { carriesGroups, KEY_KINDS, kindOfId, newKeyId } from "../../src/transport/kinds.js";
import { failure } from "../support/errors.js";
import { newKey } from "../support/world.js";

test("the purpose tag is the top four bits", () => {
  const kinds = [0, 1, 2, 3, 4, 5, 6, 7, 15].map((tag) => kindOfId(tag * 2 ** 28 + 0x0fffffff));
  expect(kinds).toEqual(["gmk", "pck", "csk", "spk", "mkfc", "mscck", "musik", undefined, undefined]);
});

test("a new identifier is its tag and 28 random bits", () => {
  expect(newKeyId("mkfc", (length) => new Uint8Array(length).fill(0xff))).toBe(0x4fffffff);
  for (const kind of KEY_KINDS) expect(kindOfId(newKeyId(kind))).toBe(kind);
});

test("only group keys carry groups", () => {
  expect(KEY_KINDS.filter(carriesGroups)).toEqual(["gmk", "mkfc", "musik"]);
});

test("refuses what is no kind or identifier", () => {
  expect(failure(() => newKeyId("GMK")).field).toBe("kind");
  expect(failure(() => kindOfId(-1)).field).toBe("id");
});

test("a key's kind cannot be changed, nor stated against its identifier", () => {
  const key = newKey();
  expect(failure(() => key.with({ kind: "mkfc" }))).toMatchObject({ code: "invalid-argument", field: "kind" });
  expect(new GroupKey({ ...key, value: key.value }).kind).toBe("gmk");
});
