import { expect, test } from "vitest";
import { fromHex } from "../../src/base/bytes.js";
import { Reader } from "../../src/base/reader.js";
import { failure } from "../support/errors.js";

test("reads integers across octet boundaries", () => {
  const reader = new Reader(fromHex("2081 81 ffffffff ffffffffff"));
  expect([4, 12, 1, 7, 32, 40].map((bits) => reader.uint(bits, "n"))).toEqual([2, 129, 1, 1, 2 ** 32 - 1, 2 ** 40 - 1]);
  expect(reader.remaining).toBe(0);
});

test("gives plain views, even of a Buffer", () => {
  const input = Buffer.from([9, 2, 7, 8]).subarray(1);
  const view = new Reader(input).sized(8, "value");
  input[1] = 1;
  expect(view).toStrictEqual(Uint8Array.of(1, 8));
});

test("a nested reader stops at its own end and counts offsets from the whole input", () => {
  const outer = new Reader(fromHex("02 aabb cc"));
  const inner = outer.nested(8, "list");
  inner.uint(8, "first");
  expect(failure(() => inner.uint(16, "second"))).toMatchObject({ code: "truncated", offset: 2, field: "second" });
  expect(failure(() => inner.finish("list"))).toMatchObject({ code: "malformed", offset: 2, field: "list" });
  expect(outer.rest()).toEqual(fromHex("cc"));
});

test("says how much is missing", () => {
  const { message } = failure(() => new Reader(fromHex("0005 aabb")).sized(16, "Text"));
  expect(message).toBe("Text at offset 2 needs 5 octets, but has only 2");
});
