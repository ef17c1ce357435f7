import { badArgument, checkChoice, checkObject } from "../base/arguments.js";
import { GktpError } from "../base/errors.js";
import { checkLimit, LIMITS } from "../base/limits.js";
import { Writer } from "../base/writer.js";
import { checkItems, LAST_PAYLOAD, type Layout, NEXT_PAYLOAD } from "./fields.js";
import { type Header, HEADER_REST, HEADER_START } from "./header.js";
import { type Payload, PAYLOAD_TYPES, PAYLOADS } from "./payloads.js";

/** Room for a signed key transport message. */
const USUAL_OCTETS = 768;

/** A message to write. A `DecodedMessage` is one. */
export interface Message {
  readonly header: Header;
  readonly payloads: readonly Payload[];
  /** Octets to put after the last payload. */
  readonly trailing?: Uint8Array;
}

/** Writes a MIKEY message, working out its Next payload octets and lengths. Refuses a value that does not fit. */
export function encodeMessage(message: Message): Uint8Array {
  checkObject(message, "the message");
  const { header, payloads, trailing } = message;
  checkObject(header, "header");
  checkItems(payloads, "payloads", LIMITS.payloads);
  for (const payload of payloads) checkChoice(payload.type, "a payload's type", PAYLOAD_TYPES);

  const writer = new Writer(USUAL_OCTETS);
  HEADER_START.write(writer, header);
  writeLink(writer, payloads[0]);
  HEADER_REST.write(writer, header);
  payloads.forEach((payload, index) => writePayload(writer, payload, payloads[index + 1], header.dataType));
  if (trailing !== undefined) writer.octets(trailing, "trailing");
  checkLimit(writer.length, LIMITS.messageOctets, "the message's size in octets");
  return writer.finish();
}

/** Writes a payload that stands alone, with 0 in its Next payload octet. */
export function encodePayload(payload: Payload): Uint8Array {
  checkObject(payload, "the payload");
  checkChoice(payload.type, "the payload's type", PAYLOAD_TYPES);
  const writer = new Writer();
  writePayload(writer, payload);
  return writer.finish();
}

function writeLink(writer: Writer, next: Payload | undefined): void {
  writer.uint(8, next ? PAYLOADS[next.type].code : LAST_PAYLOAD, NEXT_PAYLOAD);
}

function writePayload(writer: Writer, payload: Payload, next?: Payload, dataType?: number): void {
  // SIGN has no Next payload octet, so nothing can follow it (RFC 3830 6.5).
  if (payload.type !== "SIGN") writeLink(writer, next);
  else if (next) throw badArgument("SIGN", "the last payload");
  try {
    (PAYLOADS[payload.type].layout as Layout<unknown>).write(writer, payload, dataType);
  } catch (error) {
    if (!(error instanceof GktpError)) throw error;
    throw new GktpError(error.code, `MIKEY ${payload.type} payload: ${error.message}`, error);
  }
}
