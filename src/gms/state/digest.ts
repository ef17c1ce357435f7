import { createHash } from "node:crypto";

/** The first `digits` hex digits of the SHA-256 of a text's UTF-8. */
export function shortDigest(text: string, digits: number): string {
  return createHash("sha256").update(text).digest("hex").slice(0, digits);
}

/** The ETag of a document, without quotes. */
export function etagOf(xml: string): string {
  return shortDigest(xml, 32);
}
