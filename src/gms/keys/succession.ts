// How one key follows another. The wire has whole seconds, and siblings must differ in theirs (TS 24.481 7.7.8), so the
// work is in finding each new key a second that puts it in the right place. These functions change keys in place.
import type { GktpKind } from "../../documents/gktp/structure.js";
import { liveKeys } from "../../keyring/order.js";
import type { KeyRecord, WireKey } from "./record.js";
import { hasFuture, isHeldBack, ofKind } from "./timeline.js";

/**
 * A key that is to take over at once is dated this many seconds back. A device whose clock is slow then switches too,
 * and keys in quick succession find free seconds without running into the future.
 */
const BACKDATING = 30;

/**
 * Revokes a key, and moves its activation before that of every other key of its kind. Its old activation time is then
 * free for another key, and no device can prefer it to a live key.
 */
export function withdraw(key: WireKey, keys: readonly WireKey[], now: number): void {
  key.revoked = Math.min(key.revoked ?? now, now);
  key.activation = ofKind(keys, key.kind).reduce((first, { activation }) => Math.min(first, activation), now) - 1;
}

/**
 * The activation time for a key that is to be current at once: later than that of every key that has been active. Two
 * keys cannot share a second, so if another key was activated in this very second, that key is withdrawn.
 */
export function claimPresent(keys: readonly KeyRecord[], kind: GktpKind, now: number): number {
  const active = ofKind(keys, kind).filter(({ activation }) => activation <= now);
  for (const key of active) {
    if (key.activation < now) continue;
    withdraw(key, keys, now);
    return now;
  }
  return active.reduce((after, { activation }) => Math.max(after, activation + 1), now - BACKDATING);
}

/** The first second from `wanted` on that no sibling has. */
export function freeSecond(keys: readonly KeyRecord[], kind: GktpKind, wanted: number): number {
  const occupied = new Set(ofKind(keys, kind).map(({ activation }) => activation));
  let second = wanted;
  while (occupied.has(second)) second++;
  return second;
}

/** Makes each key expire `overlap` seconds after its successor takes over. */
export function limitOverlap(keys: readonly KeyRecord[], kind: GktpKind, now: number, overlap: number): void {
  const live = liveKeys(ofKind(keys, kind), now);
  for (const [i, key] of live.slice(0, -1).entries()) {
    key.replaced ??= live[i + 1]!.activation <= now ? now : undefined;
    key.expiry = Math.min(key.expiry ?? Infinity, Math.max(live[i + 1]!.activation, now) + overlap);
  }
}

/** Keeps members who join from `revision` on from the keys that protected earlier calls. */
export function closeOldKeys(keys: readonly KeyRecord[], now: number, revision: number): void {
  for (const key of keys) if (!hasFuture(key, keys, now)) key.closed ??= revision;
}

/**
 * Notes what time has done: which keys were replaced, and which are no longer held back. If the clock has gone back, a
 * key that was replaced would be in use again, and one that took over at once would look planned. Both are withdrawn.
 */
export function advance(keys: readonly KeyRecord[], now: number): void {
  for (const key of keys) {
    const hasTakenOver = key.activation <= key.made;
    const liesAhead = (key.replaced ?? now) > now || (hasTakenOver && key.activation > now);
    if (liesAhead || (key.revoked ?? now) > now) withdraw(key, keys, now);
    if (!isHeldBack(key, now)) delete key.heldUntil;
  }
  for (const key of keys) if (key.revoked === undefined && !hasFuture(key, keys, now)) key.replaced ??= now;
  // The rule would pick a replaced key again if all that came after it have ended.
  for (const key of liveKeys(keys, now).reverse())
    if (key.replaced !== undefined && hasFuture(key, keys, now)) withdraw(key, keys, now);
}
