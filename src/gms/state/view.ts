// The state as one transaction sees it.
import { GktpError, quote } from "../../base/errors.js";
import type { GktpKind } from "../../documents/gktp/structure.js";
import { type GroupRecord, type Head, type KeyRecord, type Roster, ROWS } from "./records.js";
import type { Reading } from "../store/store.js";
import type { Vault } from "./vault.js";

/** Rows that are asked for at once. */
const BATCH = 512;

/** Each member, with the revision in which it joined. */
export type Members = ReadonlyMap<string, number>;

/** A key, and where it stands in a group's GKTP documents. */
export interface Slot {
  readonly key: KeyRecord;
  readonly temporaryGroup?: string;
}

/** Rosters are large and change seldom, so the last few are kept between transactions. */
export class RosterCache {
  static readonly #MOST_MEMBERS = 500_000;
  readonly #rosters = new Map<string, { revision: number; members: Members }>();
  #size = 0;

  get({ uri, rosterRevision }: GroupRecord): Members | undefined {
    const held = this.#rosters.get(uri);
    return held?.revision === rosterRevision ? held.members : undefined;
  }

  set({ uri, rosterRevision }: GroupRecord, members: Members): void {
    if (this.#size > RosterCache.#MOST_MEMBERS) this.#rosters.clear();
    this.#size = (this.#rosters.size === 0 ? 0 : this.#size) + members.size + 1;
    this.#rosters.set(uri, { revision: rosterRevision, members });
  }
}

export interface Context {
  readonly vault: Vault;
  readonly rosters: RosterCache;
}

export class View {
  protected readonly groups = new Map<string, GroupRecord | undefined>();

  constructor(
    protected readonly context: Context,
    protected readonly reading: Reading,
    public head: Head,
  ) {}

  static async headOf({ vault }: Context, reading: Reading): Promise<Head> {
    const [head] = await vault.get<Head>(reading, [ROWS.head]);
    if (!head) throw new GktpError("state-unreadable", "the state has lost its settings");
    return head;
  }

  async row<T>(key: string): Promise<T | undefined> {
    return (await this.rows<T>([key]))[0];
  }

  rows<T>(keys: readonly string[]): Promise<(T | undefined)[]> {
    return this.context.vault.get<T>(this.reading, keys);
  }

  /** In the order of their IDs. */
  async allGroups(): Promise<GroupRecord[]> {
    const uris = (await this.reading.list(ROWS.group())).map((key) => key.slice(ROWS.group().length));
    return this.findAll(uris.sort());
  }

  /** Those of the groups that exist. Each is read once, so that changes to its record last. */
  async findAll(uris: readonly string[]): Promise<GroupRecord[]> {
    const unread = uris.filter((uri) => !this.groups.has(uri));
    for (let start = 0; start < unread.length; start += BATCH) {
      const batch = unread.slice(start, start + BATCH);
      const records = await this.rows<GroupRecord>(batch.map((uri) => ROWS.group(uri)));
      for (const [i, uri] of batch.entries()) this.groups.set(uri, records[i]);
    }
    return uris.flatMap((uri) => this.groups.get(uri) ?? []);
  }

  async find(uri: string): Promise<GroupRecord | undefined> {
    return (await this.findAll([uri]))[0];
  }

  async group(uri: string): Promise<GroupRecord> {
    const record = await this.find(uri);
    if (!record) throw new GktpError("not-found", `there is no group ${quote(uri)}`, { field: "group" });
    return record;
  }

  async xmlOf({ uri }: GroupRecord): Promise<string> {
    const xml = await this.row<string>(ROWS.document(uri));
    if (xml === undefined) throw new GktpError("state-unreadable", `the state has lost the document of ${quote(uri)}`);
    return xml;
  }

  /** For a temporary group, its constituents. */
  async members(group: GroupRecord): Promise<Members> {
    const held = this.context.rosters.get(group);
    if (held) return held;
    const members = new Map(await this.row<Roster>(ROWS.roster(group.uri)));
    this.context.rosters.set(group, members);
    return members;
  }

  /** The temporary groups of this GMS that `group` is part of. */
  ownTemporaries(group: GroupRecord): Promise<GroupRecord[]> {
    return Promise.all(
      group.regrouped.filter(({ keys }) => !keys).map(({ temporaryGroup }) => this.group(temporaryGroup)),
    );
  }

  /** The constituents of a temporary group that this GMS owns. */
  async ownConstituents({ uri, constituents = [] }: GroupRecord): Promise<GroupRecord[]> {
    const records = await this.findAll(constituents);
    return records.filter(({ regrouped }) => regrouped.some(({ temporaryGroup }) => temporaryGroup === uri));
  }

  /** Every key in the group's GKTP documents (TS 24.481 7.7.8). */
  async slots(group: GroupRecord): Promise<Slot[]> {
    const slots: Slot[] = group.keys.map((key) => ({ key }));
    for (const { temporaryGroup, keys } of group.regrouped) {
      for (const key of keys ?? (await this.group(temporaryGroup)).keys) slots.push({ key, temporaryGroup });
    }
    return slots;
  }
}

/** What a member gets that joined in revision `since`. */
export function memberSlots(slots: readonly Slot[], since: number): Slot[] {
  return slots.filter(({ key }) => key.closed === undefined || since < key.closed);
}

export function slotsOfKind(slots: readonly Slot[], kind: GktpKind): Slot[] {
  return slots.filter(({ key }) => key.kind === kind);
}

/** Differs whenever a slot's payload must. */
export function stampOf({ key, temporaryGroup = "" }: Slot): string {
  return [temporaryGroup, key.id, key.expiry, key.revoked !== undefined, key.securityGateway].join();
}
