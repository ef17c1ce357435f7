// The text of many GKTP documents that differ only in their payloads, without a tree for each.
import { GktpDocument } from "./document.js";
import type { GktpPlace } from "./entry.js";

/** A payload that says which entry it is. No text from input can look like it, since `<` and `>` are escaped. */
const MARKER = />([\dA-F]{8})</;

export class GktpTemplate {
  /** The text around the payloads, and between each two pieces the number of the entry whose payload goes there. */
  readonly #pieces: string[];

  constructor(group: string, entries: readonly (GktpPlace & { readonly id: string })[]) {
    const document = GktpDocument.create(group);
    for (const [i, entry] of entries.entries())
      document.add({ ...entry, payload: Uint8Array.of(i >> 24, i >> 16, i >> 8, i) });
    this.#pieces = document.toString().split(MARKER);
  }

  /** `payloads` are in upper-case hex, in the order of the entries. */
  fill(payloads: readonly string[]): string {
    return this.#pieces.map((piece, i) => (i % 2 === 0 ? piece : `>${payloads[parseInt(piece, 16)]}<`)).join("");
  }
}
