// What the body of a message holds.
import { copy, toOctetString } from "../../base/bytes.js";
import { attempt, GktpError, quote } from "../../base/errors.js";
import { checkLimit, LIMITS } from "../../base/limits.js";
import { checkFindings, faultNotice, type Finding, within } from "../finding.js";
import { decodeBase64 } from "../text-forms/base64.js";
import { type Context, search, shifted, withoutLine } from "../text-forms/search.js";
import { xmlDocuments } from "../text-forms/xml.js";
import { hasHeader, VERSION } from "./bare-mikey.js";
import { inProtected, protectedParts } from "./protected.js";
import { keyManagement } from "./key-mgmt.js";
import type { Entity } from "../../sip/message.js";
import { boundaryOf, MIKEY_TYPE, parseMultipart } from "../../sip/multipart.js";
import { countLineFeeds } from "../../base/octet-string.js";

/** Whether a body of this media type may hold something to find. */
export function isSearched(type: string): boolean {
  return /^$|^(multipart|text|message)\/|xml$|sdp$|mikey$/.test(type);
}

/** Lines count from the start of the body. A fault becomes a notice. */
export function inBody(entity: Entity, context: Context, depth = 0): Finding[] {
  const found = attempt(() => contents(entity, context, depth));
  return found instanceof GktpError ? [faultNotice(found)] : found;
}

function contents(entity: Entity, context: Context, depth: number): Finding[] {
  const { headers, body } = entity;
  const type = headers.contentType.value;
  if (body.length === 0 || !(isSearched(type) || hasHeader(body))) return [];
  const coding = headers.get("content-encoding")?.toLowerCase() ?? "identity";
  if (/gzip|deflate|compress|br|zstd/.test(coding) && type !== "text/html") {
    const message = `a body with the Content-Encoding ${quote(coding)} was not searched`;
    return [{ type: "notice", severity: "warning", code: "unsupported", message }];
  }
  const boundary = boundaryOf(headers);
  // A body whose boundary never turns up is searched as text.
  const parts = boundary === undefined ? [] : parseMultipart(body, boundary).parts;
  if (parts.length > 0) return inParts(body, parts, context, depth + 1);

  // Senders leave the transfer encoding out, or name it wrongly. Binary MIKEY starts with an octet that base64 lacks.
  if (hasHeader(body) || (type === MIKEY_TYPE && body[0] === VERSION)) return mikey(copy(body), context);
  if (protectedParts([entity]).length > 0) return inProtected([entity], context);
  const text = toOctetString(body);
  if (type === MIKEY_TYPE) {
    return mikey(/[^\s -~]/.test(text) ? copy(body) : decodeBase64(text, `the ${MIKEY_TYPE} body`), context);
  }
  const isBase64 = headers.get("content-transfer-encoding")?.toLowerCase() === "base64";
  const plain = isBase64 ? toOctetString(decodeBase64(text, "the body")) : text;
  return search(plain, [xmlDocuments, keyManagement], context);
}

function mikey(bytes: Uint8Array, { csks }: Context): Finding[] {
  csks?.learn(bytes);
  return [{ type: "message", bytes, origin: { via: [MIKEY_TYPE] } }];
}

function inParts(body: Uint8Array, parts: readonly Entity[], context: Context, depth: number): Finding[] {
  checkLimit(depth, LIMITS.multipartDepth, "the depth of multipart bodies");
  const found: Finding[] = [];
  let [offset, line] = [0, 1];
  const covered = protectedParts(parts);
  let firstLine: number | undefined;
  for (const part of parts) {
    line += countLineFeeds(body.subarray(offset, (offset = part.bodyOffset)));
    if (covered.includes(part)) firstLine ??= line;
    else for (const each of inBody(part, context, depth)) found.push(shifted(each, line));
    checkFindings(found);
  }
  // After the others, since the CSK may be one of them.
  if (firstLine) for (const each of inProtected(covered, context)) found.push(shifted(withoutLine(each), firstLine));
  return found.map((each) => within({ via: ["multipart"] }, each));
}
