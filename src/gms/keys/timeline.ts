// The keys of one group in time: which is current, what a rotation does to the others, and when one is dropped.
import { fromHex, wipe } from "../../base/bytes.js";
import type { GktpKind } from "../../documents/gktp/structure.js";
import { GroupKey } from "../../transport/group-key.js";
import type { KeyRecord } from "../state/records.js";

/**
 * A key that is to take over at once is dated this many seconds back. A device whose clock is slow then switches too,
 * and rotations in quick succession find free seconds without running into the future.
 */
const BACKDATING = 30;

/** How far before all its siblings a key is dated when they leave no second free. */
const FALLBACK = 3600;

/** Seconds for which a revocation is still sent, for the sake of devices that were switched off. */
const REVOCATION_KEPT = 30 * 86_400;

export function hasExpired(key: KeyRecord, now: number): boolean {
  return key.expiry !== undefined && key.expiry <= now;
}

/** The keys of a kind that are neither revoked nor expired, oldest first. */
export function liveKeys(keys: readonly KeyRecord[], kind: GktpKind, now: number): KeyRecord[] {
  const live = keys.filter((key) => key.kind === kind && key.revoked === undefined && !hasExpired(key, now));
  return live.sort((a, b) => a.activation - b.activation);
}

/** The key that members send with. */
export function currentKey(keys: readonly KeyRecord[], kind: GktpKind, now: number): KeyRecord | undefined {
  return liveKeys(keys, kind, now).findLast((key) => key.activation <= now);
}

/** Whether a key is the current one or will be. */
export function hasFuture(key: KeyRecord, keys: readonly KeyRecord[], now: number): boolean {
  if (key.revoked !== undefined || hasExpired(key, now)) return false;
  return key.activation > now || key === currentKey(keys, key.kind, now);
}

/** The first second from `wanted`, or from now, that no sibling has (TS 24.481 7.7.8) and that is after every active key's. */
export function freeActivation(keys: readonly KeyRecord[], kind: GktpKind, now: number, wanted?: number): number {
  const taken = keys.filter((key) => key.kind === kind).map((key) => key.activation);
  let second =
    wanted !== undefined && wanted > now
      ? wanted
      : taken.reduce((after, each) => (each <= now ? Math.max(after, each + 1) : after), now - BACKDATING);
  while (taken.includes(second)) second++;
  return second;
}

/**
 * A free second in the past, for when the last ones are all taken. It is the earliest after the oldest sibling's, so
 * that a device still prefers the new key to those that `trimmed` has dropped.
 */
export function pastActivation(keys: readonly KeyRecord[], kind: GktpKind, now: number): number {
  const taken = new Set(keys.filter((key) => key.kind === kind).map((key) => key.activation));
  const oldest = Math.min(now, ...taken);
  let second = oldest;
  while (taken.has(second)) second++;
  return second <= now ? second : oldest - FALLBACK;
}

/** Whether a key expires before the next one takes over. */
export function hasGap(keys: readonly KeyRecord[], kind: GktpKind, now: number): boolean {
  const live = liveKeys(keys, kind, now);
  return live.slice(1).some((next, i) => (live[i]!.expiry ?? Infinity) < next.activation);
}

/** At most `most` keys, as far as dropping the earliest of those that nobody is to send with can bring that about. */
export function trimmed(keys: readonly KeyRecord[], now: number, most: number): KeyRecord[] {
  if (keys.length <= most) return [...keys];
  const spent = keys.filter((key) => !hasFuture(key, keys, now)).sort((a, b) => a.activation - b.activation);
  const dropped = new Set(spent.slice(0, keys.length - most));
  return keys.filter((key) => !dropped.has(key));
}

/** Makes each key expire `overlap` seconds after its successor takes over. An expiry only ever moves earlier. */
export function limitOverlap(keys: readonly KeyRecord[], kind: GktpKind, now: number, overlap: number): void {
  const live = liveKeys(keys, kind, now);
  for (const [i, key] of live.slice(0, -1).entries()) {
    key.expiry = Math.min(key.expiry ?? Infinity, Math.max(live[i + 1]!.activation, now) + overlap);
  }
}

/** Keeps members who join from `revision` on from the keys that protected earlier calls. */
export function closeOldKeys(keys: readonly KeyRecord[], now: number, revision: number): void {
  for (const key of keys) if (!hasFuture(key, keys, now)) key.closed ??= revision;
}

/** The keys that are still to be sent. */
export function pruned(keys: readonly KeyRecord[], now: number): KeyRecord[] {
  return keys.filter(
    (key) => !hasExpired(key, now) && (key.revoked === undefined || now < key.revoked + REVOCATION_KEPT),
  );
}

/** The key as it is sealed for `group`. The caller disposes of it. */
export function toGroupKey(record: KeyRecord, group: string): GroupKey {
  const { id, text, securityGateway } = record;
  const [value, rand] = [fromHex(record.value), fromHex(record.rand)];
  const [activation, expiry] = [record.activation, record.expiry].map((time) =>
    time === undefined ? null : new Date(time * 1000),
  );
  try {
    return new GroupKey({
      id,
      value,
      rand,
      activation,
      expiry,
      text,
      securityGateway,
      revoked: record.revoked !== undefined,
      groups: [group],
    });
  } finally {
    wipe(value);
  }
}
