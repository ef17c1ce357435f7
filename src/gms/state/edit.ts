// A write to the state. Operations change records in place; this stores them, and works out whose documents changed.
import { checkLimit, LIMITS } from "../../base/limits.js";
import type { GroupDocument } from "../../documents/group/document.js";
import { etagOf } from "./digest.js";
import type { GmsWarning, GroupChange, Outcome } from "./outcome.js";
import { type GroupRecord, type Head, ROWS } from "./records.js";
import type { Writing } from "../store/store.js";
import type { Row } from "./vault.js";
import { type Context, type Members, memberSlots, type Slot, slotsOfKind, stampOf, View } from "./view.js";

export class Edit extends View {
  readonly revision: number;
  readonly warnings: GmsWarning[] = [];
  /** Set when some recipients' payloads have to be sealed anew, though their keys may be the same. */
  isResealed?: (recipient: string) => boolean;
  readonly #writing: Writing;
  /** The state as it was. Nothing is written before `commit`, so it can still be read. */
  readonly #before: View;
  readonly #rosters = new Map<string, Members>();
  readonly #rows = new Map<string, unknown>();

  /** `now` is in Unix seconds. */
  constructor(
    context: Context,
    writing: Writing,
    head: Head,
    readonly now: number,
  ) {
    super(context, writing, head);
    this.#writing = writing;
    this.#before = new View(context, writing, head);
    this.revision = head.revision + 1;
  }

  override async row<T>(key: string): Promise<T | undefined> {
    return this.#rows.has(key) ? (this.#rows.get(key) as T | undefined) : super.row<T>(key);
  }

  override async members(group: GroupRecord): Promise<Members> {
    return this.#rosters.get(group.uri) ?? super.members(group);
  }

  set(key: string, value: unknown): void {
    this.#rows.set(key, value);
  }

  add(group: GroupRecord): GroupRecord {
    this.groups.set(group.uri, group);
    return group;
  }

  remove({ uri, location }: GroupRecord): void {
    this.groups.set(uri, undefined);
    for (const key of [ROWS.document(uri), ROWS.roster(uri), ...(location ? [ROWS.location(location)] : [])])
      this.set(key, undefined);
  }

  setMembers(group: GroupRecord, members: Members): void {
    this.#rosters.set(group.uri, members);
    Object.assign(group, { rosterRevision: this.revision, memberCount: members.size });
    this.set(ROWS.roster(group.uri), [...members]);
  }

  setDocument(group: GroupRecord, document: GroupDocument): void {
    const xml = document.toString();
    // A larger one could not be read again.
    checkLimit(Buffer.byteLength(xml), LIMITS.documentOctets, "the size of the group document in octets");
    const etag = etagOf(xml);
    if (etag !== group.etag) this.set(ROWS.document(group.uri), xml);
    group.etag = etag;
  }

  async commit(): Promise<Outcome> {
    // A temporary group's keys are in its constituents' documents.
    for (const group of [...this.groups.values()]) if (group) await this.ownConstituents(group);
    await this.#before.findAll([...this.groups.keys()]);
    const changes: GroupChange[] = [];
    for (const [uri, group] of [...this.groups]) {
      const old = await this.#before.find(uri);
      const change = await this.#compare(uri, old, group);
      if (change.document || change.changed.length + change.removed.length > 0) changes.push(change);
      else if (JSON.stringify(old) === JSON.stringify(group)) continue;
      this.set(ROWS.group(uri), group && Object.assign(group, { revision: this.revision }));
      for (const recipient of change.removed) this.set(ROWS.payloads(uri, recipient), undefined);
    }
    if (this.#rows.size > 0 || this.head !== this.#before.head) {
      const rows: Row[] = [...this.#rows, [ROWS.head, { ...this.head, revision: this.revision }]];
      await this.context.vault.put(this.#writing, rows);
    }
    return { changes, warnings: this.warnings };
  }

  async #compare(group: string, old: GroupRecord | undefined, now: GroupRecord | undefined): Promise<GroupChange> {
    const document = old?.etag !== now?.etag;
    // Most groups that `maintain` goes through are as they were, and their rosters need not be read.
    if (old && now && !this.isResealed && (await basis(this.#before, old)) === (await basis(this, now)))
      return { group, document, changed: [], removed: [] };
    const [before, after] = [await contents(this.#before, old), await contents(this, now)];
    return {
      group,
      document,
      changed: [...after]
        .filter(([uri, keys]) => before.get(uri) !== keys || (keys !== "" && this.isResealed?.(uri)))
        .map(([uri]) => uri),
      removed: [...before.keys()].filter((uri) => !after.has(uri)),
    };
  }
}

/** A text that differs whenever `contents` does. */
async function basis(view: View, group: GroupRecord): Promise<string> {
  const slots = (await view.slots(group)).map((slot) => [stampOf(slot), slot.key.closed]);
  return JSON.stringify([group.rosterRevision, view.head.settings.mcpttServers, slots]);
}

/** For each recipient, a text that differs whenever its document does. */
async function contents(view: View, group: GroupRecord | undefined): Promise<Map<string, string>> {
  if (!group) return new Map();
  const slots = await view.slots(group);
  const describe = (some: Slot[]): string => some.map(stampOf).join(" ");
  const all = new Map(view.head.settings.mcpttServers.map((uri) => [uri, describe(slotsOfKind(slots, "mkfc"))]));
  const cohorts = new Map<number, string>();
  for (const [uri, since] of await view.members(group)) {
    if (!cohorts.has(since)) cohorts.set(since, describe(memberSlots(slots, since)));
    all.set(uri, cohorts.get(since)!);
  }
  return all;
}
