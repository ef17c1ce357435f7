// Which record a full keyring forgets. It always finds one, so a new key is never refused for want of room.
import { LIMITS } from "../base/limits.js";
import { dropSecret, type Held, isUsable, lastSigned, type Shelf } from "./held.js";
import { placesOf, effectiveNow, sendingKeyOf } from "./sending.js";

/** Forgets one key if `shelf` or the whole keyring is at its limit, so that `shelf` can hold one more. */
export function evictIfFull(shelves: readonly Shelf[], shelf: Shelf, now: number): void {
  if (shelf.held.length >= LIMITS.keyringKeys) return forget(shelf, now);
  if (shelves.reduce((sum, { held }) => sum + held.length, 0) < LIMITS.keyringAllKeys) return;
  const fullestFirst = shelves.toSorted((a, b) => b.held.length - a.held.length);
  forget(fullestFirst.find(({ held }) => held.some((each) => !isUsable(each, now))) ?? fullestFirst[0]!, now);
}

/**
 * Whether an unknown key may be one that the keyring has evicted, and that a replayed payload is bringing back. That is
 * so if it was signed before the last evicted key was. If both were signed in the same millisecond, it counts as new
 * only if its activation is later.
 */
export function mayBeForgotten({ floor = 0, floorSigned = 0 }: Shelf, activation: number, signed: number): boolean {
  return signed < floorSigned || (signed === floorSigned && activation <= floor);
}

function forget(shelf: Shelf, now: number): void {
  const held = leastNeeded(shelf, now);
  shelf.held = shelf.held.filter((each) => each !== held);
  if (!isUsable(held, now)) {
    shelf.floor = Math.max(shelf.floor ?? -Infinity, held.activation);
    shelf.floorSigned = Math.max(shelf.floorSigned ?? -Infinity, lastSigned(held));
  }
  dropSecret(held);
}

/** The oldest key that has ended; else the oldest that was replaced; else the one that is planned furthest ahead. */
function leastNeeded(shelf: Shelf, now: number): Held {
  const oldestFirst = shelf.held.toSorted((a, b) => a.activation - b.activation);
  const ended = oldestFirst.find((held) => !isUsable(held, now));
  if (ended) return ended;
  const inUse = new Set(placesOf(shelf).map((keys) => sendingKeyOf(keys, keys[0]!.kind, effectiveNow(keys, now))));
  const idle = oldestFirst.filter((held) => !inUse.has(held));
  return idle.find(({ activation }) => activation <= now) ?? idle.at(-1) ?? oldestFirst[0]!;
}
