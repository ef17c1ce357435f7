// Two members with the same GUK-ID would derive the same SRTP key. A User Salt has 28 bits, so that does happen.
import { userSalt } from "../../transport/kdf.js";

/** No more are worth listing. */
const MOST_REPORTED = 100;

/** Up to this size at least one key in 12 is free of collisions, so drawing again is worth it. */
const LARGEST_FEASIBLE = 36_000;

/** Pairs of members that get the same User Salt from a GMK. */
export function findCollisions(gmk: Uint8Array, members: Iterable<string>): [string, string][] {
  const seen = new Map<number, string>();
  const pairs: [string, string][] = [];
  for (const member of members) {
    const salt = userSalt(gmk, member);
    const other = seen.get(salt);
    if (other === undefined) seen.set(salt, member);
    else if (pairs.push([other, member]) === MOST_REPORTED) break;
  }
  return pairs;
}

/** How many GMKs to try for a group of this size. */
export function drawsFor(members: number): number {
  return members <= LARGEST_FEASIBLE ? 64 : 1;
}
