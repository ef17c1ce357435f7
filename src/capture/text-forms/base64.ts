import { fromBase64 } from "../../base/bytes.js";
import { matchFrom } from "../../base/octet-string.js";
import type { Spelling } from "./runs.js";

const DIGITS = /["']?([a-z\d+/]+)(={0,2})/iy;

/** Reads base64 that may have been cut anywhere. Throws "invalid-encoding" at a stray character. */
export function decodeBase64(text: string, field: string): Uint8Array {
  const digits = text.replace(/\s+/g, "").replace(/==?$/, "");
  // A last digit that stands alone holds no whole octet.
  return fromBase64(digits.length % 4 === 1 ? digits.replace(/[a-z\d+/]$/i, "") : digits, field);
}

/** RFC 4648 section 4. */
export const BASE64: Spelling = {
  name: "base64",
  // Version 1 and a data type below 32, at the start of a word or after an escaped line end.
  starts: /(?<=^|[^A-Za-z\d+/]|\\[nrt])A[QR]/g,
  bitsPerDigit: 6,
  read(text, start, most = Infinity) {
    const match = matchFrom(DIGITS, text, start);
    if (!match) return undefined;
    return { digits: match[1]!.slice(0, most), start, end: start + match[0].length, isLast: match[2] !== "" };
  },
  decode: (digits) => decodeBase64(digits, "the text"),
};
