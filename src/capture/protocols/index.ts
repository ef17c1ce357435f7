// MIKEY in the payload of a transport protocol.
import { copy } from "../../base/bytes.js";
import { attempt, GktpError } from "../../base/errors.js";
import { faultNotice, type Finding, within } from "../finding.js";
import { type Context, type FindOptions, newContext, search, withoutLine } from "../text-forms/search.js";
import { hasHeader, measure, splitMessages } from "./bare-mikey.js";
import { inBody, isSearched } from "./contents.js";
import { keyManagement } from "./key-mgmt.js";
import { parseMessage } from "./message.js";
import { toOctetString } from "./octets.js";
import { nameOf } from "./start-line.js";

export { StreamFramer } from "./framer.js";

/** What one UDP datagram, or one message from a `StreamFramer`, holds. No finding shares memory with `bytes`. */
export function inPayload(bytes: Uint8Array, options: FindOptions = {}): Finding[] {
  if (hasHeader(bytes)) {
    return measure(bytes).isPlain ? splitMessages(bytes).map((each) => ({ type: "message", bytes: copy(each) })) : [];
  }
  if (!startsAsText(bytes)) return [];
  const found = attempt(() => inText(bytes, newContext(options)));
  return found instanceof GktpError ? [faultNotice(found)] : found.map(withoutLine);
}

function startsAsText(bytes: Uint8Array): boolean {
  for (let i = 0; i < 8; i++) {
    const octet = bytes[i] ?? 0;
    if (octet < 0x09 || octet > 0x7e) return false;
  }
  return true;
}

function inText(bytes: Uint8Array, context: Context): Finding[] {
  const attributesIn = (part: Uint8Array): Finding[] => search(toOctetString(part), [keyManagement], context);
  const message = parseMessage(bytes);
  if (!message) return /^(v=0\s|a=key)/.test(toOctetString(bytes.subarray(0, 8))) ? attributesIn(bytes) : [];

  const { start, headers, bodyOffset, isWhole } = message;
  const inHead = headers.get("keymgmt") === undefined ? [] : attributesIn(bytes.subarray(0, bodyOffset));
  // A Content-Length that is too small must not hide the end of a key.
  const rest = bytes.subarray(bodyOffset);
  const runsOn = !headers.isChunked && rest.subarray(message.body.length).some((octet) => octet > 0x20);
  const found = [...inHead, ...inBody(runsOn ? { ...message, body: rest } : message, context)];
  const type = headers.contentType.value;
  if (!isWhole && type !== "" && isSearched(type) && type !== "text/html") {
    const text = `the body of this ${nameOf(start)} is cut short, after ${message.body.length} octets`;
    found.push({ type: "notice", severity: "warning", code: "truncated", message: text });
  }
  return found.map((finding) => within({ via: [nameOf(start)] }, finding));
}
