// One recipient's GKTP document (TS 24.481 7.7.8, 7.7.12).
import { hex32 } from "../../base/bytes.js";
import type { GktpError } from "../../base/errors.js";
import { GktpDocument } from "../../documents/gktp/document.js";
import type { GktpPart } from "../../documents/gktp/structure.js";
import { GktpTemplate } from "../../documents/gktp/template.js";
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

/** Makes one group's documents. Most differ only in their payloads, and so share a template. */
export class Assembler {
  readonly #templates = new Map<string, GktpTemplate>();

  constructor(private readonly group: string) {}

  /** Every entry must have been sealed. Its tree is built only if it is asked for, since most hosts want the text. */
  assemble(to: string, part: GktpPart, entries: readonly SentKey[]): Delivery {
    const { group } = this;
    const places = entries.map(({ key, temporaryGroup }) => ({ kind: key.kind, temporaryGroup, id: hex32(key.id) }));
    const payloads = entries.map(({ sealed }) => Buffer.from(sealed!.payload, "base64"));
    const shape = places.map(({ id, temporaryGroup = "" }) => id + temporaryGroup).join(" ");
    if (!this.#templates.has(shape)) this.#templates.set(shape, new GktpTemplate(group, places));
    const xml = this.#templates.get(shape)!.fill(payloads.map((payload) => payload.toString("hex").toUpperCase()));

    const activations = entries.map(({ key }) => key.activation * 1000);
    let document: GktpDocument | undefined;
    return {
      to,
      part,
      get document(): GktpDocument {
        return (document ??= places.reduce(
          (all, place, i) => all.add({ ...place, payload: payloads[i]!, activation: new Date(activations[i]!) }),
          GktpDocument.create(group),
        ));
      },
      xml,
      etag: etagOf(xml),
    };
  }
}
