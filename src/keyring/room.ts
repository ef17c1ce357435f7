// Which record a full keyring forgets.
import { checkLimit, LIMITS } from "../base/limits.js";
import { dropSecret, type Held, isUsable, type Shelf } from "./held.js";

/** Makes room for one more record on `shelf`, which is among `shelves`, or throws. */
export function makeRoom(shelves: readonly Shelf[], shelf: Shelf, now: number): void {
  if (shelf.held.length >= LIMITS.keyringKeys && !dropOldest(shelf, now)) {
    checkLimit(shelf.held.length + 1, LIMITS.keyringKeys, "the number of one group's keys");
  }
  const count = shelves.reduce((sum, { held }) => sum + held.length, 0);
  if (count < LIMITS.keyringAllKeys) return;
  const fullestFirst = shelves.toSorted((a, b) => b.held.length - a.held.length);
  if (!fullestFirst.some((each) => dropOldest(each, now))) {
    checkLimit(count + 1, LIMITS.keyringAllKeys, "the number of a keyring's keys");
  }
}

/** Drops the oldest record of a key that is out of use, unless it keeps an earlier key from being sent with. */
function dropOldest(shelf: Shelf, now: number): boolean {
  const usable = shelf.held.filter((held) => isUsable(held, now));
  const guards = (held: Held): boolean =>
    held.revoked !== undefined &&
    usable.some(
      ({ kind, temporaryGroup, activation }) =>
        kind === held.kind && temporaryGroup === held.temporaryGroup && activation < held.activation,
    );
  const oldest = shelf.held
    .filter((held) => held.activation <= now && !isUsable(held, now))
    .sort((a, b) => a.activation - b.activation)
    .find((held) => !guards(held));
  if (!oldest) return false;
  dropSecret(oldest);
  shelf.held = shelf.held.filter((held) => held !== oldest);
  shelf.floor = Math.max(shelf.floor ?? -Infinity, oldest.activation);
  return true;
}
