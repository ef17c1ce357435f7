// Finds the MIKEY messages in a file, whatever form it has.
import { checkBytes } from "../base/arguments.js";
import { fromBase64, fromHex } from "../base/bytes.js";
import { GktpError } from "../base/errors.js";
import { decodeText } from "../base/text.js";
import { readGktpDocument } from "../documents/gktp-document.js";

/** A message, and what its surroundings say that it should be. */
export interface Found {
  readonly bytes: Uint8Array;
  readonly kind?: "gmk" | "mkfc";
  readonly group?: string;
  readonly temporaryGroup?: string;
}

/** Every MIKEY message starts with its version. */
const VERSION = 1;

/** The messages in binary, hex, base64 or a GKTP document. Throws `no-message` if there is none. */
export function findMessages(input: Uint8Array): Found[] {
  checkBytes(input, "the input");
  const found = input[0] === VERSION ? [{ bytes: input }] : inText(decodeText(input).trim());
  if (found.length === 0)
    throw new GktpError("no-message", "no MIKEY message was found, as binary, hex, base64 or in a GKTP document");
  return found;
}

function inText(text: string): Found[] {
  if (text.startsWith("<")) {
    const { group, entries } = readGktpDocument(text);
    return entries.map(({ payload, kind, temporaryGroup }) => ({ bytes: payload, kind, group, temporaryGroup }));
  }
  if (text.startsWith("01")) return [{ bytes: fromHex(text, "the input") }];
  return /^A[Q-Za-f]/.test(text) ? [{ bytes: fromBase64(text, "the input") }] : [];
}
