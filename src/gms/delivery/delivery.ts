// One recipient's GKTP document (TS 24.481 7.7.8, 7.7.12).
import { hex32 } from "../../base/bytes.js";
import type { GktpError } from "../../base/errors.js";
import { GktpDocument } from "../../documents/gktp/document.js";
import type { GktpPart } from "../../documents/gktp/structure.js";
import { etagOf } from "../state/digest.js";
import type { SentKey } from "../state/records.js";

/** One recipient's GKTP document, or why it has none. */
export type Delivery =
  | {
      readonly to: string;
      /** All that the recipient may see: `MKFC-GKTPs` for an MCPTT server. */
      readonly part: GktpPart;
      readonly document: GktpDocument;
      /** The document's text, which stays the same, as does its ETag, until its keys or the key period change. */
      readonly xml: string;
      /** Without quotes. */
      readonly etag: string;
      readonly error?: undefined;
    }
  | { readonly to: string; readonly document?: undefined; readonly xml?: undefined; readonly error: GktpError };

/** Every entry must have been sealed. */
export function assemble(group: string, to: string, part: GktpPart, entries: readonly SentKey[]): Delivery {
  const document = GktpDocument.create(group);
  for (const { key, temporaryGroup, sealed } of entries) {
    const [payload, activation] = [Buffer.from(sealed!.payload, "base64"), new Date(key.activation * 1000)];
    document.add({ kind: key.kind, temporaryGroup, id: hex32(key.id), payload, activation });
  }
  const xml = document.toString();
  return { to, part, document, xml, etag: etagOf(xml) };
}
