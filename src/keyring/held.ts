// What a keyring knows of one key. Times are milliseconds since 1970.
import { sha256 } from "@noble/hashes/sha2.js";
import { toHex } from "../base/bytes.js";
import type { GroupKey } from "../transport/group-key.js";
import type { GktpKind } from "../documents/gktp/structure.js";

/** What one verified payload said of its key. */
export interface Version {
  /** Of the payload and its place in the document. */
  readonly digest: string;
  readonly signed: number;
  readonly expiry?: number;
  readonly revoked: boolean;
}

/** A key at one place of one group's document. The record outlives the secret, so that a replay changes nothing. */
export interface Held {
  readonly kind: GktpKind;
  readonly id: number;
  readonly temporaryGroup?: string;
  /** The GUK-ID of the keyring's user, or the MKFC-ID. */
  readonly csbId: number;
  /** Tells keys with the same identifier apart. */
  readonly fingerprint: string;
  /** The most recently signed ones, newest first. */
  versions: Version[];
  activation: number;
  expiry?: number;
  /** When the earliest revocation was signed. */
  revoked?: number;
  /** For a temporary group that is over: a document whose own keys were signed after this can say otherwise. */
  ended?: number;
  /** Only its secret and RAND count. Absent once the key is revoked or has expired. */
  key?: GroupKey;
}

/** All that came in the documents of one group. */
export interface Shelf {
  readonly group: string;
  held: Held[];
  /** Records activated up to this time may have been dropped, so an unknown key that old is refused. */
  floor?: number;
}

/** As `ended`: no document can say otherwise. */
export const FOR_GOOD = Number.MAX_SAFE_INTEGER;

export const lastSigned = (held: Held): number => held.versions[0]!.signed;

export const hasExpired = (held: Held, at: number): boolean => held.expiry !== undefined && held.expiry <= at;

export const isUsable = (held: Held, at: number): boolean =>
  held.key !== undefined && held.ended === undefined && !hasExpired(held, at);

/** Whether a clock that ran ahead, and has been set back, had the key wiped as expired. */
export const wasWipedEarly = (held: Held, now: number): boolean =>
  !held.key && held.revoked === undefined && held.ended !== FOR_GOOD && !hasExpired(held, now);

export const earliest = (a: number | undefined, b: number | undefined): number | undefined =>
  a === undefined || b === undefined ? (a ?? b) : Math.min(a, b);

/** The first 128 bits of the SHA-256 of the parts, in hex. */
export function digestOf(...parts: Uint8Array[]): string {
  const hash = sha256.create();
  for (const part of parts) hash.update(part);
  const digest = toHex(hash.digest().subarray(0, 16));
  hash.destroy();
  return digest;
}

export function dropSecret(held: Held): void {
  held.key?.dispose();
  held.key = undefined;
}
