// Finds the MIKEY messages in a file, whatever form it has.
import { checkBytes } from "../base/arguments.js";
import { fromBase64, fromHex } from "../base/bytes.js";
import { GktpError } from "../base/errors.js";
import { decodeText } from "../base/text.js";
import { parseXml } from "../xml/parse.js";
import type { Finding } from "./finding.js";
import { inDocument } from "./in-document.js";

/** Every MIKEY message starts with its version. */
const VERSION = 1;

/** What is in binary, hex, base64 or an XML document. Throws `no-message` if there is nothing. */
export function find(input: Uint8Array, { strict = false }: { readonly strict?: boolean } = {}): Finding[] {
  checkBytes(input, "the input");
  const found = input[0] === VERSION ? message(input) : inText(decodeText(input).trimEnd(), strict);
  if (found.length === 0)
    throw new GktpError("no-message", "no MIKEY message was found, as binary, hex, base64 or in a GKTP document");
  return found;
}

const message = (bytes: Uint8Array): Finding[] => [{ type: "message", bytes }];

function inText(text: string, strict: boolean): Finding[] {
  if (/^\s*</.test(text)) return inDocument(parseXml(text), strict);
  if (/^\s*01/.test(text)) return message(fromHex(text, "the input"));
  return /^\s*A[Q-Za-f]/.test(text) ? message(fromBase64(text, "the input")) : [];
}
