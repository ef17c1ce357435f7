// Kinds of key and their identifiers: a 4-bit purpose tag above 28 random bits (TS 33.180 annex G).
import { checkChoice, checkInteger } from "../base/arguments.js";
import { type Random, randomBytes } from "../base/random.js";
import { Reader } from "../base/reader.js";

/** What a key is for, by its name in TS 33.180. A GMS gives out `gmk`, for media, and `mkfc`, for floor control. */
export type KeyKind = "gmk" | "pck" | "csk" | "spk" | "mkfc" | "mscck" | "musik";

/** The kinds of key, each at the index of its purpose tag. */
export const KEY_KINDS: readonly KeyKind[] = ["gmk", "pck", "csk", "spk", "mkfc", "mscck", "musik"];

/** The bits of an identifier that lie below its purpose tag. */
export const RANDOM_BITS = 28;

export function checkKeyId(id: unknown, field: string): asserts id is number {
  checkInteger(id, field, 0, 0xffff_ffff);
}

/** The kind that an identifier's purpose tag names, or undefined if the tag is unassigned. */
export function kindOfId(id: number): KeyKind | undefined {
  checkKeyId(id, "id");
  return KEY_KINDS[id >>> RANDOM_BITS];
}

/** A fresh identifier for a key of this kind. */
export function newKeyId(kind: KeyKind, random?: Random): number {
  checkChoice(kind, "kind", KEY_KINDS);
  const bits = new Reader(randomBytes(4, random)).uint(RANDOM_BITS, "random bits");
  return KEY_KINDS.indexOf(kind) * 2 ** RANDOM_BITS + bits;
}

/** Whether the parameters of such a key list its groups (TS 33.180 E.6.1). */
export function carriesGroups(kind: KeyKind): boolean {
  return kind === "gmk" || kind === "mkfc" || kind === "musik";
}
