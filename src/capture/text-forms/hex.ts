import { fromHex } from "../../base/bytes.js";
import { matchFrom } from "../protocols/octets.js";
import type { Spelling } from "./runs.js";

/** Digits, with the separators before them and the mark of C, Java or a string escape. */
const GROUP = /[ \t,:"'-]{0,16}(?:\(byte\) ?)?(0x|\\x)?([\da-f]+)(?![\w=/+])/iy;

/** Hex, in groups of any size. */
export const HEX: Spelling = {
  name: "hex",
  starts: /(?<![\w\\])0(?:x0?)?1|\\x01/gi,
  bitsPerDigit: 4,
  read(text, start, most = Infinity) {
    let [digits, end, isMarked] = ["", start, false];
    for (let group; digits.length < most && (group = matchFrom(GROUP, text, end));) {
      const [whole, mark, value = ""] = group;
      // What follows may be a word or a number that only looks like hex: "0a0b 712 bytes".
      const isUnlike = mark === undefined && (isMarked || (value.length % 2 === 1 && value.length > 1));
      if (digits !== "" && isUnlike) break;
      isMarked = mark !== undefined;
      digits += isMarked && value.length === 1 ? `0${value}` : value;
      end += whole.length;
    }
    return digits === "" ? undefined : { digits: digits.slice(0, most), start, end, isLast: false };
  },
  decode: (digits) => fromHex(digits.slice(0, digits.length - (digits.length % 2))),
};
