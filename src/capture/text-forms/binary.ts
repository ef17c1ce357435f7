// Messages in binary: alone, back to back, or amid other octets.
import { fromOctetString, toOctetString } from "../../base/bytes.js";
import type { Finding } from "../finding.js";
import { hasDamagedHeader, hasHeader, measure, nextHeader, splitMessages } from "../protocols/bare-mikey.js";
import { keyManagement } from "../protocols/key-mgmt.js";
import { BASE64 } from "./base64.js";
import { pastedMessages } from "./pasted.js";
import { runsOf } from "./runs.js";
import { type Context, type Hit, search, withoutLine } from "./search.js";
import { xmlDocuments } from "./xml.js";

const IN_TEXT = [xmlDocuments, keyManagement, binaryMessages, runsOf(BASE64)];
const IN_PACKET = [pastedMessages(IN_TEXT), ...IN_TEXT];

/** What octets that were spelt out hold: a message, or a packet with headers that need not be understood. */
export function inOctets(bytes: Uint8Array, context: Context): Finding[] {
  if (hasHeader(bytes) ? measure(bytes).isPlain : hasDamagedHeader(bytes)) return bareMessages(bytes);
  return search(toOctetString(bytes), IN_PACKET, context).map(withoutLine);
}

export function bareMessages(bytes: Uint8Array): Finding[] {
  return splitMessages(bytes).map((each) => ({ type: "message", bytes: each }));
}

/** Binary messages amid other octets. Nothing says where one should end, so a whole one has no trailing octets. */
export function* binaryMessages(text: string): Iterable<Hit> {
  if (!text.includes("\x01")) return;
  const bytes = fromOctetString(text);
  for (let start = nextHeader(bytes, 0), next; start < bytes.length; start = next) {
    const { state, length, isPlain } = measure(bytes.subarray(start));
    next = nextHeader(bytes, start + length);
    // In a long stretch of noise, a header alone does turn up.
    if (!isPlain || (state === "damaged" && length < 32)) continue;
    const end = state === "whole" ? start + length : next;
    yield { start, end, findings: [{ type: "message", bytes: bytes.slice(start, end) }] };
  }
}
