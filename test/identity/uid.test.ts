import { createHash } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { toHex } from "../../src/base/bytes.js";
import { computeUid, periodBounds, periodNumberAt } from "../../src/identity/uid.js";
import example from "../../vectors/ts33180-uid.json";
import { failure } from "../support/errors.js";
import { describeInterop, interopJson } from "../support/interop.js";

test("gives the example of TS 33.180", () => {
  expect(periodNumberAt(example, new Date(example.time))).toBe(example.periodNumber);
  expect(toHex(computeUid(example.uri, example, example.periodNumber))).toBe(example.uid);
});

describeInterop("other vendors' UIDs", () => {
  test.each(interopJson("vectors", "ts33180-uid.json"))("$name", ({ uri, kmsUri, period, offset, periodNo, uid }) => {
    expect(toHex(computeUid(uri, { kmsUri, keyPeriod: period, keyOffset: offset }, periodNo))).toBe(uid);
  });
});

test("hashes a period above 2^32, a zero and a long UTF-8 URI", () => {
  const hex = (text) => Buffer.from(text).toString("hex");
  const uri = "é".repeat(150);
  const input =
    `00${hex("MIKEY-SAKKE-UID")}000f${hex(uri)}012c${hex("k")}0001` + "496cebb8000005" + "01000002" + "000001";
  expect(toHex(computeUid(uri, { kmsUri: "k", keyPeriod: 315360000000, keyOffset: 256 }, 0))).toBe(
    createHash("sha256").update(input, "hex").digest("hex"),
  );
});

test("counts on past the NTP wrap", () => {
  expect(periodNumberAt({ keyPeriod: 1, keyOffset: 0 }, new Date("2036-02-07T06:28:17Z"))).toBe(2 ** 32 + 1);
});

test("a time lies within the bounds of its period, and the next starts at its end", () => {
  const kms = fc.record({ keyPeriod: fc.integer({ min: 1, max: 315360000000 }), keyOffset: fc.nat() });
  const time = fc.date({ min: new Date(0), max: new Date("2500-01-01"), noInvalidDate: true });
  fc.assert(
    fc.property(kms, time, (kms, time) => {
      const number = periodNumberAt(kms, time);
      const { start, end } = periodBounds(kms, number);
      expect(start <= time && time < end).toBe(true);
      expect([periodNumberAt(kms, start), periodNumberAt(kms, end)]).toEqual([number, number + 1]);
    }),
  );
  expect(periodBounds({ keyPeriod: 2 ** 52, keyOffset: 0 }, 0).end).toEqual(new Date(8.64e15));
});

test.each([
  ["uri", () => computeUid("sip:a@b ", example, 1)],
  ["kmsUri", () => computeUid("sip:a@b", { ...example, kmsUri: undefined }, 1)],
  ["periodNumber", () => computeUid("sip:a@b", example, -1)],
  ["keyPeriod", () => periodNumberAt({ keyPeriod: 0, keyOffset: 0 }, new Date(0))],
  ["time", () => periodNumberAt(example, new Date("1899-12-31"))],
  ["periodNumber", () => periodBounds(example, 2 ** 40)],
])("refuses a bad %s", (field, action) => {
  expect(failure(action)).toMatchObject({ code: "invalid-argument", field });
});
