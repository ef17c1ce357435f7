import { expect, test } from "vitest";
import { carriesGroups, KEY_KINDS, kindOfId, newKeyId } from "../../src/transport/kinds.js";
import { failure } from "../support/errors.js";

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
