import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { explain } from "../../src/capture/index.js";
import { KeyStore, open } from "../../src/index.js";
import { failure } from "../support/errors.js";
import { describeInterop, interopMessages } from "../support/interop.js";
import { hex } from "../support/vectors.js";

const now = new Date("2027-03-01Z");

describeInterop("other vendors' messages", () => {
  describe.each(interopMessages())("$name", ({ bytes, expected, keyFiles }) => {
    const options = { keys: new KeyStore(...keyFiles.map((path) => readFileSync(path))), from: expected.from, now };

    test("decodes to what is expected", () => {
      const report = explain({ bytes }, { ...options, showKeys: true });
      expect(report).toMatchObject({
        csbId: expected.csbId,
        signature: expected.signature,
        key: expected.key,
        error: undefined,
      });
      expect(report.payloads.map(({ type }) => type)).toEqual(expected.payloads);
      const codes = report.deviations.map(({ code }) => code);
      expect(codes).toEqual(expected.deviations.length === 0 ? [] : expect.arrayContaining(expected.deviations));
    });

    if (!expected.key || !expected.from) return;
    test("opens, if each of its deviations is accepted", () => {
      const { deviations } = expected;
      const from = { uri: expected.from, kmsUri: explain({ bytes }).sender.kmsUri };
      expect(hex(open(bytes, { ...options, from, accept: deviations }).key.value)).toBe(expected.key.value);
      for (const code of deviations) {
        const accept = deviations.filter((other) => other !== code);
        expect(failure(() => open(bytes, { ...options, from, accept }))).toMatchObject({
          code: "deviation-refused",
          field: code,
        });
      }
    });
  });
});
