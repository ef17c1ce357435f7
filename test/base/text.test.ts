import fc from "fast-check";
import { expect, test } from "vitest";
import { LIMITS } from "../../src/base/limits.js";
import { decodeText } from "../../src/base/text.js";
import { failure } from "../support/errors.js";

const octets = (text) => Buffer.from(text, "latin1");
const declaring = (encoding, body) => `<?xml version="1.0" encoding="${encoding}"?>\n<a>${body}</a>`;
const utf32 = (text) => Buffer.from(Uint32Array.from([...text], (char) => char.codePointAt(0)).buffer);
const ENCODERS = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-16LE": (text) => Buffer.from(text, "utf16le"),
  "UTF-16BE": (text) => Buffer.from(text, "utf16le").swap16(),
  "UTF-32LE": utf32,
  "UTF-32BE": (text) => utf32(text).swap32(),
};

test.each(Object.entries(ENCODERS))("reads %s with and without a byte order mark", (_, encode) => {
  fc.assert(
    fc.property(fc.string({ unit: "binary" }), (rest) => {
      const text = `<a${rest}`;
      expect(decodeText(encode(text))).toBe(text);
      expect(decodeText(encode(`\ufeff${text}`))).toBe(text);
    }),
  );
  const long = "aé😀".repeat(5000);
  expect(decodeText(encode(long))).toBe(long);
});

test.each([
  ["ISO-8859-1", "\xe9\x80", "é\x80"],
  ["windows-1252", "\xe9\x80\x93", "é€“"],
  ["ISO-8859-15", "\xa4", "€"],
  ["KOI8-R", "\xc4\xc1", "да"],
  ["Shift_JIS", "\x93\xfa", "日"],
  ["US-ASCII", "plain", "plain"],
])("honours a declaration of %s", (encoding, body, text) => {
  expect(decodeText(octets(declaring(encoding, body)))).toBe(declaring(encoding, text));
});

test("sees through a stale declaration", () => {
  const stale = declaring("ISO-8859-1", "é");
  for (const encode of Object.values(ENCODERS)) expect(decodeText(encode(`\ufeff${stale}`))).toBe(stale);
  for (const label of ["utf-16", "UTF-32", "Unicode"]) {
    expect(decodeText(Buffer.from(declaring(label, "é")))).toBe(declaring(label, "é"));
  }
});

test("passes a string, an empty file and a real U+FFFD through", () => {
  expect(decodeText("\ufeffabc")).toBe("abc");
  expect(decodeText(new Uint8Array())).toBe("");
  expect(decodeText(Buffer.from("\ufffd"))).toBe("\ufffd");
});

test.each([
  ["ab\nc\xe9d", { offset: 4, line: 2, column: 2 }, /not UTF-8, and declares no other/],
  ["ab\xe2\x82", { offset: 2, line: 1, column: 3 }, /ends in the middle/],
  ["\xff\xfea\0\0\xd8b\0", { offset: 4, column: 2 }, /UTF-16LE, which its byte order mark/],
  ["a\0b", { offset: 2 }, /ends in the middle/],
  ["\xff\xfe\0\0a\0\0\0\0\0\x11\0", { offset: 8 }, /UTF-32LE/],
  [declaring("us-ascii", "\xe9"), { line: 2, column: 4 }, /us-ascii, which it declares/],
  [declaring("klingon", ""), { line: 1 }, /unknown encoding, "klingon"/],
])("names the place and cause in %j", (input, place, cause) => {
  const error = failure(() => decodeText(octets(input)));
  expect(error).toMatchObject({ code: "invalid-encoding", ...place });
  expect(error.message).toMatch(cause);
});

test("finds a fault wherever it lies in a long file", () => {
  for (const count of [1364, 1365, 1366, 2730, 2731, 4096, 9000]) {
    const bytes = Buffer.concat([Buffer.from("€".repeat(count)), octets("\xe2\x82 and more")]);
    expect(failure(() => decodeText(bytes))).toMatchObject({ offset: 3 * count, column: count + 1 });
  }
});

test("refuses what is too large, or is no text at all", () => {
  expect(failure(() => decodeText(new Uint8Array(LIMITS.documentOctets + 1))).code).toBe("limit-exceeded");
  expect(failure(() => decodeText(null)).code).toBe("invalid-argument");
});
