import fc from "fast-check";
import { expect, test } from "vitest";
import { fromHex } from "../../src/base/bytes.js";
import { Reader } from "../../src/base/reader.js";
import { Writer } from "../../src/base/writer.js";
import { failure } from "../support/errors.js";

test("integers of any width match their binary digits, and read back", () => {
  const field = fc
    .integer({ min: 1, max: 40 })
    .chain((bits) => fc.tuple(fc.constant(bits), fc.bigInt(0n, 2n ** BigInt(bits) - 1n).map(Number)));
  fc.assert(
    fc.property(fc.array(field, { maxLength: 60, size: "max" }), (fields) => {
      const writer = new Writer();
      for (const [bits, value] of fields) writer.uint(bits, value, "n");
      const digits = fields.map(([bits, value]) => value.toString(2).padStart(bits, "0")).join("");
      const octets = (digits.match(/.{1,8}/g) ?? []).map((octet) => parseInt(octet.padEnd(8, "0"), 2));
      expect([...writer.finish()]).toEqual(octets);
      const reader = new Reader(writer.finish());
      expect(fields.map(([bits]) => [bits, reader.uint(bits, "n")])).toEqual(fields);
    }),
  );
});

test("a length may share an octet with another field", () => {
  expect(new Writer().uint(4, 2, "type").sized(12, fromHex("aabb"), "data").finish()).toEqual(fromHex("2002 aabb"));
});

test.each([256, -1, 1.5, NaN, "1", undefined])("refuses %s as an octet", (value) => {
  expect(failure(() => new Writer().uint(8, value, "n"))).toMatchObject({ code: "invalid-argument", field: "n" });
});

test("refuses octets of the wrong length or type", () => {
  expect(failure(() => new Writer().sized(8, new Uint8Array(256), "v")).message).toMatch(/at most 255 octets/);
  expect(failure(() => new Writer().octets(new Uint8Array(3), "v", 4)).message).toMatch(/4 octets long, not 3/);
  expect(failure(() => new Writer().sized(8, "text", "v")).message).toMatch(/Uint8Array/);
});
