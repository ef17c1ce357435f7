// Which keys a group has: making, replacing and revoking them.
import { fromHex, hex32, toHex, wipe } from "../base/bytes.js";
import { GktpError, quote } from "../base/errors.js";
import { checkLimit, LIMITS } from "../base/limits.js";
import type { Random } from "../base/random.js";
import { type GktpKind, KINDS } from "../documents/gktp/structure.js";
import { GroupKey } from "../transport/group-key.js";
import { drawsFor, findCollisions } from "./collisions.js";
import type { Edit, GmsWarning } from "./edit.js";
import { type GroupRecord, type KeyRecord, ROWS } from "./records.js";
import { closeOldKeys, currentKey, freeActivation, hasFuture, limitOverlap, liveKeys, pruned } from "./schedule.js";

/** A fair source repeats an identifier this often only when nearly all are used up. */
const MOST_ID_DRAWS = 100;

export function collisionWarning(group: string, { id, collisions = [] }: KeyRecord): GmsWarning[] {
  const [first] = collisions;
  if (!first) return [];
  const others = collisions.length > 1 ? `, as do ${collisions.length - 1} more pairs` : "";
  const message = `under the GMK ${hex32(id)}, ${first.map(quote).join(" and ")} have the same GUK-ID and so the same SRTP key${others}`;
  return [{ code: "guk-id-collision", group, message }];
}

export class Keying {
  constructor(
    private readonly edit: Edit,
    private readonly random?: Random,
  ) {}

  /** Adds a key that takes over at `at`, or at once. */
  async rotate(group: GroupRecord, kind: GktpKind, at?: number): Promise<KeyRecord> {
    const { now, head } = this.edit;
    group.keys = pruned(group.keys, now);
    checkLimit(group.keys.length + 1, LIMITS.groupKeys, "the number of a group's keys that have not yet expired");
    const key = await this.#draw(group, kind, freeActivation(group.keys, kind, now, at));
    group.keys.push(key);
    limitOverlap(group.keys, kind, now, head.settings.overlap);
    this.edit.warnings.push(...collisionWarning(group.uri, key));
    return key;
  }

  /** Gives the group a key of each kind that it needs, and lets the others run out. */
  async provide(group: GroupRecord): Promise<void> {
    const { now, head } = this.edit;
    group.keys = pruned(group.keys, now);
    for (const kind of KINDS) {
      const live = liveKeys(group.keys, kind, now);
      if (!group.needs.includes(kind)) {
        for (const key of live) {
          if (key.activation > now) key.revoked = now;
          else key.expiry = Math.min(key.expiry ?? Infinity, now + head.settings.overlap);
        }
      } else if (live.length === 0 || live.at(-1)!.expiry !== undefined) await this.rotate(group, kind);
    }
  }

  /** Revokes a key. If it was or would have been the one to send with, another takes its place. */
  async revoke(group: GroupRecord, key: KeyRecord): Promise<void> {
    const { now } = this.edit;
    const needsSuccessor = hasFuture(key, group.keys, now) && group.needs.includes(key.kind);
    key.revoked ??= now;
    if (needsSuccessor) await this.rotate(group, key.kind, key.activation);
  }

  /** Sees to it that nobody sends again with a key of these kinds that exists now, for one who held them has left. */
  async replaceAll(group: GroupRecord, kinds: readonly GktpKind[] = KINDS): Promise<void> {
    const { now } = this.edit;
    for (const kind of kinds) {
      const held = liveKeys(group.keys, kind, now);
      const waiting = held.filter((key) => key.activation > now);
      for (const key of waiting) key.revoked = now;
      const fresh = group.needs.includes(kind) ? await this.rotate(group, kind) : undefined;
      // With no successor yet, an old key would go on being used.
      if (!fresh || fresh.activation > now) for (const key of held) key.revoked ??= now;
      // A rotation that was planned still takes place, with a key that the leaver never had.
      for (const { activation } of fresh ? waiting : [])
        if (activation > fresh!.activation) await this.rotate(group, kind, activation);
    }
  }

  /** Readies a group's keys for new members: keeps the old ones from them, and looks for clashing GUK-IDs. */
  async admit(group: GroupRecord): Promise<void> {
    const { now, revision } = this.edit;
    const talkers = await this.#talkers(group);
    for (const key of group.keys.filter((each) => each.kind === "gmk" && hasFuture(each, group.keys, now))) {
      const value = fromHex(key.value);
      key.collisions = findCollisions(value, talkers);
      wipe(value);
      if (key.collisions.length === 0) continue;
      if (drawsFor(talkers.size) === 1) this.edit.warnings.push(...collisionWarning(group.uri, key));
      else if (key === currentKey(group.keys, "gmk", now)) await this.rotate(group, "gmk");
      else await this.revoke(group, key);
    }
    closeOldKeys(group.keys, now, revision);
  }

  /** The users of this GMS who send under a group's keys. */
  async #talkers(group: GroupRecord): Promise<Set<string>> {
    const talkers = new Set<string>();
    for (const each of group.constituents ? await this.edit.ownConstituents(group) : [group]) {
      for (const uri of (await this.edit.members(each)).keys()) talkers.add(uri);
    }
    return talkers;
  }

  async #draw(group: GroupRecord, kind: GktpKind, activation: number): Promise<KeyRecord> {
    const talkers = kind === "gmk" ? await this.#talkers(group) : new Set<string>();
    let draws = drawsFor(talkers.size);
    for (let repeats = 0; repeats < MOST_ID_DRAWS;) {
      const key = GroupKey.generate({ kind, random: this.random });
      const { id } = key;
      const isNew = !(await this.edit.row(ROWS.keyId(id)));
      const collisions = isNew ? findCollisions(key.secret, talkers) : [];
      const record = { kind, id, value: toHex(key.secret), rand: toHex(key.rand), activation, collisions };
      key.dispose();
      if (!isNew) repeats++;
      else if (collisions.length === 0 || --draws === 0) {
        this.edit.set(ROWS.keyId(id), true);
        return record;
      }
    }
    throw new GktpError(
      "random-failed",
      `the source of randomness gave no new key identifier in ${MOST_ID_DRAWS} draws`,
    );
  }
}
