// For how long a group lists a key that has ended. A device that was off learns of the end only from a payload that
// says so, but each such payload makes every document longer. Whoever was sent a key and not its end is told even after
// the group has dropped it (delivery/contents.ts), so this concerns those whose documents were lost on the way.
import { LIMITS } from "../../base/limits.js";
import { type GktpKind, KINDS } from "../../documents/gktp/structure.js";
import { isLive } from "../../keyring/order.js";
import type { KeyRecord, WireKey } from "./record.js";
import { currentOf, ofKind, overlappingOf, plannedOf } from "./timeline.js";

/** Seconds for which an end is sent again. */
export const END_REPEATED = 30 * 86_400;

/** With this many ended keys of a kind, nothing is added to documents that can wait or be left out. */
const CROWDED = 16;

/** Seconds before its activation at which a key that was held back goes into documents, unless an earlier plan is waiting. */
const NOTICE = 86_400;
/**
 * If an earlier planned key is still waiting, the held-back key goes into documents this many seconds before that one
 * takes over.
 */
const SHORT_NOTICE = 60;

export const endOf = ({ expiry = Infinity, revoked }: WireKey): number => revoked ?? expiry;

function endedOf<Key extends WireKey>(keys: readonly Key[], kind: GktpKind, now: number): Key[] {
  return ofKind(keys, kind).filter((key) => !isLive(key, now));
}

/** Whether documents are long enough already. */
export function isCrowded(keys: readonly WireKey[], kind: GktpKind, now: number): boolean {
  return endedOf(keys, kind, now).length >= CROWDED;
}

/**
 * Until when a key that replaces a planned one stays out of documents, if at all. Every removal must revoke each
 * planned key that members were sent, and each revocation lengthens their documents. So once documents are long,
 * members get only the next planned key.
 */
export function heldUntil(
  keys: readonly KeyRecord[],
  kind: GktpKind,
  activation: number,
  now: number,
): number | undefined {
  if (!isCrowded(keys, kind, now)) return undefined;
  const before = plannedOf(keys, kind, now).findLast((key) => key.activation < activation);
  const until = Math.max(activation - NOTICE, (before?.activation ?? 0) - SHORT_NOTICE);
  return until > now ? until : undefined;
}

/**
 * Those of `keys` that are to go so that `most` remain. The latest quarter stays. Of the others, those stay that a
 * device is likeliest to have been left with: the ones that were handed out for longest, and most recently.
 */
function surplus(keys: readonly KeyRecord[], most: number, now: number): KeyRecord[] {
  if (keys.length <= most) return [];
  const until = (key: KeyRecord): number => Math.min(key.replaced ?? now, endOf(key));
  const worth = (key: KeyRecord): number => (until(key) - key.made + 1) / (now - until(key) + 1);
  const earlier = keys.toSorted((a, b) => endOf(a) - endOf(b)).slice(0, -most / 4);
  return earlier.sort((a, b) => worth(a) - worth(b)).slice(0, keys.length - most);
}

/** Ends the overlap of all but a few keys. A burst of removals would else fill documents with keys that had no use. */
export function thinOverlap(keys: readonly KeyRecord[], kind: GktpKind, now: number): void {
  for (const key of surplus(overlappingOf(keys, kind, now), LIMITS.overlappingKeys, now)) key.expiry = now;
}

/** The keys that are still to be listed. */
export function retained(keys: readonly KeyRecord[], now: number): KeyRecord[] {
  const recent = keys.filter(
    (key) => isLive(key, now) || ((key.sent || key.endsForAll) && now < endOf(key) + END_REPEATED),
  );
  const dropped = new Set<KeyRecord>();
  for (const kind of KINDS) {
    const ended = endedOf(recent, kind, now);
    const since = currentOf(recent, kind, now)?.activation ?? now;
    // A device that missed the end of such a key would go on to send with it, and not merely accept it.
    const wouldWin = ({ activation, revoked }: KeyRecord): boolean =>
      revoked !== undefined && Math.max(activation, revoked) >= since;
    const others = ended.filter((key) => !key.endsForAll);
    for (const key of [
      ...surplus(
        ended.filter((key) => key.endsForAll),
        LIMITS.revokedKeys,
        now,
      ),
      ...surplus(others.filter(wouldWin), LIMITS.withdrawnKeys, now),
      ...surplus(
        others.filter((key) => !wouldWin(key)),
        LIMITS.expiredKeys,
        now,
      ),
    ])
      dropped.add(key);
  }
  return recent.filter((key) => !dropped.has(key));
}

/** The next time after `now` at which one of the keys goes into documents, takes over, expires or is dropped. */
export function nextEvent(keys: readonly KeyRecord[], now: number): number {
  const times = keys.flatMap((key) =>
    isLive(key, now) ? [key.heldUntil ?? key.activation, key.expiry ?? Infinity] : [endOf(key) + END_REPEATED],
  );
  return times.reduce((first, time) => (time > now ? Math.min(first, time) : first), Infinity);
}
