// The keys of a temporary group that a partner owns.
import { hex32, toHex } from "../../base/bytes.js";
import { GktpError, quote } from "../../base/errors.js";
import { checkLimit, LIMITS } from "../../base/limits.js";
import { unixSeconds } from "../../base/time.js";
import type { OpenedEntry } from "../../documents/gktp/document.js";
import type { GroupRecord, Membership } from "../state/records.js";
import { trimmed } from "../keys/timeline.js";

/** How many dropped keys are remembered. */
const MOST_DROPPED = 16 * LIMITS.groupKeys;

export function partnerMembership(group: GroupRecord, temporaryGroup: string): Membership {
  const membership = group.regrouped.find((each) => each.temporaryGroup === temporaryGroup);
  if (membership?.keys) return membership;
  throw new GktpError("not-found", `${quote(group.uri)} is not part of a partner's group ${quote(temporaryGroup)}`);
}

/** Takes over a partner's keys with their identifiers and RANDs (TS 33.180 7.3.3.3). An older document undoes nothing. */
export function mergeKeys(membership: Membership, opened: readonly OpenedEntry[], now: number): void {
  const { keys = [], dropped = [] } = membership;
  for (const result of opened) {
    if (result.error) throw result.error;
    const { key, entry, time } = result;
    if (entry.temporaryGroup !== undefined || dropped.includes(key.id)) continue;
    const fixed = {
      kind: entry.kind,
      id: key.id,
      value: toHex(key.secret),
      rand: toHex(key.rand),
      activation: unixSeconds(key.activation ?? time),
    };
    let held = keys.find(({ id }) => id === key.id);
    if (
      held
        ? held.value !== fixed.value || held.rand !== fixed.rand
        : keys.some(({ kind, activation }) => kind === fixed.kind && activation === fixed.activation)
    ) {
      throw new GktpError("conflict", `the key ${hex32(key.id)} has the identifier or the activation time of another`, {
        field: "id",
      });
    }
    if (!held) keys.push((held = { ...fixed, text: key.text }));
    if (key.expiry) held.expiry = Math.min(held.expiry ?? Infinity, unixSeconds(key.expiry));
    if (key.revoked) held.revoked ??= now;
    if (key.securityGateway) Object.assign(held, { securityGateway: true });
  }
  // A revocation that has no expiry is sent for as long as there is room for it.
  const unexpired = keys.filter(({ expiry = Infinity }) => expiry > now);
  const kept = trimmed(unexpired, now, LIMITS.groupKeys);
  checkLimit(kept.length, LIMITS.groupKeys, "the number of a partner's keys");
  const gone = keys.filter((key) => !kept.includes(key)).map(({ id }) => id);
  membership.keys = kept;
  if (gone.length > 0) membership.dropped = [...dropped, ...gone].slice(-MOST_DROPPED);
}
