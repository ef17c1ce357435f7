// Adds a verified key to what is held. Each fact moves one way only, so the order of arrival does not matter.
import { hex32 } from "../base/bytes.js";
import { GktpError } from "../base/errors.js";
import { LIMITS } from "../base/limits.js";
import type { Opened } from "../transport/open.js";
import type { GktpPlace } from "../documents/gktp/entry.js";
import { digestOf, dropSecret, earliest, type Held, type Shelf, type Version, wasWipedEarly } from "./held.js";
import { makeRoom } from "./room.js";

/** An entry that passed every check. */
export interface Sighting {
  readonly held: Held;
  readonly version: Version;
  readonly outcome: "added" | "updated" | "unchanged";
}

const factsOf = ({ activation, expiry, revoked }: Held): string => [activation, expiry, revoked !== undefined].join();

/** `shelves` includes `shelf`. The caller still disposes of `opened.key`. */
export function merge(
  shelves: readonly Shelf[],
  shelf: Shelf,
  { kind, temporaryGroup }: GktpPlace,
  { key, csbId, time }: Opened,
  digest: string,
  now: number,
): Sighting {
  const { id, revoked } = key;
  const [signed, expiry, fingerprint] = [time.getTime(), key.expiry?.getTime(), digestOf(key.secret, key.rand)];
  const activation = key.activation?.getTime() ?? signed;
  const namesakes = shelves.flatMap((each) =>
    each.held.filter((held) => held.id === id).map((held) => ({ held, group: held.temporaryGroup ?? each.group })),
  );
  // TS 33.180 5.7.2. Unrelated groups may draw the same identifier by chance.
  const rivals = namesakes.filter(({ group }) => group === (temporaryGroup ?? shelf.group));
  if (rivals.some(({ held }) => held.fingerprint !== fingerprint))
    throw new GktpError("conflict", `another key has the identifier ${hex32(id)}`, { field: "id" });
  if (rivals.some(({ held }) => held.csbId !== csbId))
    throw new GktpError("wrong-recipient", `the key ${hex32(id)} is held for another user`);

  let held = shelf.held.find((each) => each.id === id && each.temporaryGroup === temporaryGroup);
  const before = held && factsOf(held);
  if (!held) {
    if (activation <= (shelf.floor ?? -Infinity))
      throw new GktpError("stale", `the key ${hex32(id)} is older than what the keyring remembers`);
    makeRoom(shelves, shelf, now);
    held = { kind, id, temporaryGroup, csbId, fingerprint, versions: [], activation, key: key.with({}) };
    shelf.held.push(held);
  }
  if (wasWipedEarly(held, now)) held.key = key.with({});
  const version = { digest, signed, expiry, revoked };
  const others = held.versions.filter((each) => each.digest !== digest);
  held.versions = [version, ...others].sort((a, b) => b.signed - a.signed).slice(0, LIMITS.keyringPayloads);
  held.activation = Math.min(held.activation, activation);

  // One key may come in several groups' documents. What ends it in one ends it in all.
  const copies = [held, ...namesakes.map((each) => each.held).filter((each) => each.fingerprint === fingerprint)];
  const ends = {
    expiry: copies.map((each) => each.expiry).reduce(earliest, expiry),
    revoked: copies.map((each) => each.revoked).reduce(earliest, revoked ? signed : undefined),
  };
  for (const each of copies) {
    Object.assign(each, ends);
    if (ends.revoked !== undefined) dropSecret(each);
  }
  return {
    held,
    version,
    outcome: before === undefined ? "added" : before === factsOf(held) ? "unchanged" : "updated",
  };
}
