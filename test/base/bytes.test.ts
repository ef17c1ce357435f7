import fc from "fast-check";
import { expect, test } from "vitest";
import { checkUri } from "../../src/base/arguments.js";
import { fromBase64, fromHex, toBase64, toHex } from "../../src/base/bytes.js";
import { quote } from "../../src/base/errors.js";
import { failure } from "../support/errors.js";

test("hex and base64 agree with Node.js, wrapped or not", () => {
  const wrap = (text) => text.replace(/.{7}/g, "$&\r\n ");
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 99 }), (bytes) => {
      const [hex, base64] = ["hex", "base64"].map((encoding) => Buffer.from(bytes).toString(encoding));
      expect([toHex(bytes), toBase64(bytes)]).toEqual([hex, base64]);
      expect(fromHex(wrap(hex.toUpperCase()))).toEqual(bytes);
      expect(fromBase64(wrap(base64.replaceAll("=", "")))).toEqual(bytes);
    }),
  );
});

test("a bad encoding is named without repeating the text", () => {
  expect(failure(() => fromHex("c0ffeg", "SSK")).message).toBe("SSK is not hex: character 6 is no hex digit");
  expect(failure(() => fromHex("c0ffe")).message).toMatch(/odd number of digits \(5\)/);
  expect(failure(() => fromBase64("ab*d")).code).toBe("invalid-encoding");
});

test("quoted input cannot steer a terminal", () => {
  expect(quote("a\x1b[2J\u202eb\n")).toBe('"a\\u{1b}[2J\\u{202e}b\\u{a}"');
  expect(quote("x".repeat(1000))).toHaveLength(123);
});

test.each(["", "sip:a@b ", "\ufeffsip:a@b", "sip:a\0", "\ud800", 7])("%j is refused as a URI", (uri) => {
  expect(failure(() => checkUri(uri, "to"))).toMatchObject({ code: "invalid-argument", field: "to" });
});
