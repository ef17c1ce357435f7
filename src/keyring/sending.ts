// The key to send with. `currentKey` picks it; this file sees to it that a device never goes back to an earlier one,
// which someone who has since left may hold.
import type { GktpKind } from "../documents/gktp/structure.js";
import { earliest, type Held, isUsable, lastSigned, type Shelf } from "./held.js";
import { currentKey } from "./order.js";
import { placeOf } from "../documents/gktp/entry.js";

/** Siblings must differ in activation time. Where a GMS breaks that rule, the key that it signed last wins. */
const bySignature = (a: Held, b: Held): number => lastSigned(a) - lastSigned(b) || a.id - b.id;

function pick(keys: readonly Held[], at: number): Held | undefined {
  return currentKey(keys.filter((held) => isUsable(held, at)).sort(bySignature), at);
}

/** The latest time that the GMS's clock is known to have shown. */
const signedUpTo = (keys: readonly Held[]): number =>
  keys.reduce((latest, held) => (held.ended === undefined ? Math.max(latest, lastSigned(held)) : latest), 0);

/**
 * The time by which to choose a key: `now`, or the activation of a key that was already active when the GMS last
 * signed, if that is later. A device whose clock is slow thus still switches to that key.
 */
export function effectiveNow(keys: readonly Held[], now: number): number {
  const signed = signedUpTo(keys);
  const takenOver = keys.filter((held) => isUsable(held, now) && held.activation <= signed);
  return takenOver.reduce((latest, { activation }) => Math.max(latest, activation), now);
}

/** The keys of a shelf that compete to be sent with: one list for each kind, of the group and of each temporary group. */
export function placesOf({ held }: Shelf): Held[][] {
  const places = new Map<string, Held[]>();
  for (const each of held) {
    if (!places.has(placeOf(each))) places.set(placeOf(each), []);
    places.get(placeOf(each))!.push(each);
  }
  return [...places.values()];
}

/**
 * Marks the keys that the current ones have replaced. A key that the GMS signed only after the current one is spared:
 * it is the newer of the two, and the other is left over from a deleted group, a wrong clock or a lost database.
 */
export function noteReplacements(shelf: Shelf, now: number): void {
  for (const keys of placesOf(shelf)) {
    const current = pick(keys, effectiveNow(keys, now));
    if (!current) continue;
    for (const held of keys) {
      if (held.activation < current.activation && held.firstSigned <= current.firstSigned)
        held.replaced = earliest(held.replaced, current.activation);
    }
  }
}

/**
 * Whether a later key, which this device knows only as revoked, may have taken over from `key`. The device must then
 * not go back to `key`, which a leaver may hold. If `key` has an expiry that no planned key explains, the revoked key
 * must have caused it. If it has none, it is safe only if the GMS has signed it again since the revocation.
 */
function hadRevokedSuccessor(key: Held, keys: readonly Held[], at: number): boolean {
  const later = keys.filter(({ activation }) => activation > key.activation);
  if (later.some((held) => isUsable(held, at) && held.activation > lastSigned(held))) return false;
  return later.some(
    ({ activation, revoked, ended }) =>
      ended === undefined &&
      revoked !== undefined &&
      activation <= Math.min(revoked, at) &&
      (key.expiry !== undefined || lastSigned(key) < revoked),
  );
}

/** The key to send with, among those that serve one group. */
export function sendingKeyOf(serving: readonly Held[], kind: GktpKind, at: number): Held | undefined {
  const keys = serving.filter((held) => held.kind === kind);
  // A key that had expired when the GMS last signed is the last resort, even if the device's clock is too slow to agree.
  const signed = signedUpTo(keys);
  const unexpired = keys.filter(({ expiry = Infinity }) => expiry > signed);
  const key = pick(unexpired, at) ?? pick(keys, at);
  return key && (key.replaced ?? Infinity) > at && !hadRevokedSuccessor(key, keys, at) ? key : undefined;
}

/**
 * Of the temporary groups that are in force at `at`, the one whose key was activated last. One whose keys have all
 * ended is still in force, for the group's own key must not be used in its place.
 */
export function regroupedInto(keys: readonly Held[], at: number): string | undefined {
  const active = keys.filter(
    (held) => held.temporaryGroup !== undefined && held.ended === undefined && held.activation <= at,
  );
  const latest = active.sort((a, b) => a.activation - b.activation || bySignature(a, b)).at(-1);
  return (pick(active, at) ?? latest)?.temporaryGroup;
}
