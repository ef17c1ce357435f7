// The key to send with (TS 33.179 7.3.1).
import type { GktpKind } from "../documents/gktp/structure.js";
import { type Held, isUsable, lastSigned } from "./held.js";

const newestFirst = (a: Held, b: Held): number =>
  b.activation - a.activation || lastSigned(b) - lastSigned(a) || b.id - a.id;

/**
 * Whether `successor` took over from `key` and was then revoked. Someone who has since left may hold `key`, so it is
 * not taken up again, unless the GMS has signed it since as one that does not expire.
 */
function retires(successor: Held, key: Held): boolean {
  const { revoked, activation } = successor;
  if (revoked === undefined || revoked < activation || activation <= key.activation) return false;
  return key.expiry !== undefined || lastSigned(key) < revoked;
}

/** The most recently activated usable key among those that serve one group. */
export function currentOf(keys: readonly Held[], kind: GktpKind, at: number): Held | undefined {
  const active = keys.filter((held) => held.kind === kind && held.ended === undefined && held.activation <= at);
  const key = active.sort(newestFirst).find((held) => isUsable(held, at));
  return key && !active.some((successor) => retires(successor, key)) ? key : undefined;
}

/** Of the temporary groups that are in force at `at`, the one whose key was activated last. */
export function regroupedInto(keys: readonly Held[], at: number): string | undefined {
  const active = keys.filter(
    (held) => held.temporaryGroup !== undefined && held.ended === undefined && held.activation <= at,
  );
  return active.sort(newestFirst)[0]?.temporaryGroup;
}
