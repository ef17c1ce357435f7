// Dumps of a message, or of a whole packet that holds one.
import { attempt, GktpError } from "../../base/errors.js";
import { faultNotice, type Finding, within } from "../finding.js";
import { hasDamagedHeader, hasHeader, measure, nextHeader, splitMessages } from "../protocols/bare-mikey.js";
import { keyManagement } from "../protocols/key-mgmt.js";
import { fromOctetString, matchFrom, toOctetString } from "../protocols/octets.js";
import { BASE64 } from "./base64.js";
import { readDump } from "./dump-rows.js";
import { pastedMessages } from "./pasted.js";
import { runsOf } from "./runs.js";
import { type Context, type Hit, search, withoutLine } from "./search.js";
import { xmlDocuments } from "./xml.js";

const FIRST_OFFSETS = /(?<!\S)(?:0x)?0{3,16}(?:h?:| -| \|)?[ \t]{1,8}[\da-f]{2}/gi;

export function* dumps(text: string, context: Context): Iterable<Hit> {
  for (let from = 0, match; (match = matchFrom(FIRST_OFFSETS, text, from));) {
    const start = match.index;
    const dump = attempt(() => readDump(text, start, context));
    from = start + match[0].length;
    if (dump instanceof GktpError) yield { start, end: start, findings: [faultNotice(dump)] };
    if (dump instanceof GktpError || !dump) continue;
    from = dump.end;
    // One row of zeros and digits may be no dump at all, but the start of a log line.
    if (!text.slice(start, from).includes("\n")) continue;
    const found = dump.readings.map((bytes) => inOctets(bytes, context)).find((each) => each.length > 0);
    if (!found) continue;
    yield { start, end: from, findings: found.map((finding) => within({ via: ["hex dump"] }, finding)) };
  }
}

/** What octets that were spelt out hold: a message, or a packet with headers that need not be understood. */
export function inOctets(bytes: Uint8Array, context: Context): Finding[] {
  if (hasHeader(bytes) ? measure(bytes).isPlain : hasDamagedHeader(bytes)) return bareMessages(bytes);
  const inText = [xmlDocuments, keyManagement, binaryMessages, runsOf(BASE64)];
  return search(toOctetString(bytes), [pastedMessages(inText), ...inText], context).map(withoutLine);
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
