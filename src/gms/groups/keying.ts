// Which keys a group has: making, replacing and revoking them.
import { fromHex, hex32, toHex, wipe } from "../../base/bytes.js";
import { GktpError, quote } from "../../base/errors.js";
import { checkLimit, LIMITS } from "../../base/limits.js";
import type { Random } from "../../base/random.js";
import { type GktpKind, KINDS } from "../../documents/gktp/structure.js";
import { GroupKey } from "../../transport/group-key.js";
import { drawsFor, findCollisions } from "../keys/collisions.js";
import type { Edit } from "../state/edit.js";
import type { GmsWarning } from "../state/outcome.js";
import { type GroupRecord, type KeyRecord, ROWS } from "../state/records.js";
import {
  closeOldKeys,
  currentKey,
  freeActivation,
  hasFuture,
  hasGap,
  limitOverlap,
  liveKeys,
  pastActivation,
  pruned,
  trimmed,
} from "../keys/timeline.js";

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

  /** A rotation that was asked for, at `at` or as soon as a second is free. Unlike a replacement, it can be refused. */
  async rotate(group: GroupRecord, kind: GktpKind, at?: number): Promise<void> {
    const { now } = this.edit;
    group.keys = pruned(group.keys, now);
    checkLimit(group.keys.length + 1, LIMITS.groupKeys, "the number of a group's keys that have not yet expired");
    const activation = freeActivation(group.keys, kind, now, at);
    const planned = liveKeys(group.keys, kind, now).filter((key) => key.activation > now);
    if (activation > now) checkLimit(planned.length + 1, LIMITS.plannedKeys, "the number of planned keys of one kind");
    await this.#add(group, kind, activation);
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
          else key.expiry = Math.min(key.expiry ?? Infinity, now + head.settings.overlapSeconds);
        }
      } else if (live.length === 0 || live.at(-1)!.expiry !== undefined) await this.#takeOver(group, kind);
    }
  }

  /** Revokes a key. If it was or would have been the one to send with, another takes its place. */
  async revoke(group: GroupRecord, key: KeyRecord): Promise<void> {
    const { now } = this.edit;
    const needsSuccessor = hasFuture(key, group.keys, now) && group.needs.includes(key.kind);
    key.revoked ??= now;
    if (!needsSuccessor) return;
    await (key.activation > now ? this.#replan(group, key) : this.#takeOver(group, key.kind));
    // The successor comes a second later, and an expiry that was sent cannot be put off.
    if (hasGap(group.keys, key.kind, now)) await this.replaceAll(group, [key.kind]);
  }

  /** Sees to it that nobody sends again with a key of these kinds that exists now, for one who held them has left. */
  async replaceAll(group: GroupRecord, kinds: readonly GktpKind[] = KINDS): Promise<void> {
    const { now } = this.edit;
    for (const kind of kinds) {
      const isNeeded = group.needs.includes(kind);
      const ended = liveKeys(group.keys, kind, now).filter((key) => !isNeeded || key.activation > now);
      for (const key of ended) key.revoked = now;
      if (!isNeeded) continue;
      await this.#takeOver(group, kind);
      // A rotation that was planned still takes place, with a key that the leaver never had.
      for (const key of ended) await this.#replan(group, key);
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
      else if (key === currentKey(group.keys, "gmk", now)) await this.#takeOver(group, "gmk");
      else await this.revoke(group, key);
    }
    closeOldKeys(group.keys, now, revision);
  }

  /** Adds a key that is the current one from this very second. */
  async #takeOver(group: GroupRecord, kind: GktpKind): Promise<void> {
    const { now } = this.edit;
    const activation = freeActivation(group.keys, kind, now);
    if (activation <= now) return this.#add(group, kind, activation);
    // No later second is free, so the new key can only win if the active ones are revoked.
    for (const key of liveKeys(group.keys, kind, now)) if (key.activation <= now) key.revoked = now;
    return this.#add(group, kind, pastActivation(group.keys, kind, now));
  }

  /** Adds a key in place of a planned one that was revoked. */
  #replan(group: GroupRecord, { kind, activation }: KeyRecord): Promise<void> {
    return this.#add(group, kind, freeActivation(group.keys, kind, this.edit.now, activation + 1));
  }

  /** Never refused: in a full group the earliest of the spent keys makes way. */
  async #add(group: GroupRecord, kind: GktpKind, activation: number): Promise<void> {
    const { now, head } = this.edit;
    const key = await this.#draw(group, kind, activation);
    group.keys.push(key);
    limitOverlap(group.keys, kind, now, head.settings.overlapSeconds);
    group.keys = trimmed(pruned(group.keys, now), now, LIMITS.groupKeys);
    this.edit.warnings.push(...collisionWarning(group.uri, key));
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
