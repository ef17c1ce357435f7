import { badArgument, checkChoice, checkDate, checkInteger, checkObject, checkUri } from "../base/arguments.js";
import { hex32 } from "../base/bytes.js";
import { GktpError, quote } from "../base/errors.js";
import type { Random } from "../base/random.js";
import { unixSeconds } from "../base/time.js";
import { type GktpKind, KINDS } from "../documents/gktp/structure.js";
import { GroupDocument } from "../documents/group/document.js";
import type { Regrouped } from "../documents/group/regrouping.js";
import type { KeySource } from "../identity/key-store.js";
import { deliverAll, type Delivery, type DeliveryOptions } from "./deliveries.js";
import type { Edit, Outcome } from "./edit.js";
import { checkDocument, checkEtag, deleteGroup, putGroup, type PutOptions } from "./groups.js";
import { Credentials, noKeys } from "./identity.js";
import { Keying } from "./keying.js";
import { PartnerSide } from "./partner.js";
import { type GmsSettings, type Head, type Location, ROWS } from "./records.js";
import { checkTemporary, formTemporary, type RegroupOptions, tearDown, updateTemporary } from "./regrouping.js";
import { DEFAULTS, settingsFrom } from "./settings.js";
import { State } from "./state.js";
import { type GmsStatus, statusOf } from "./status.js";
import type { Store } from "./store/store.js";
import { importKeys, reconfigure, upkeep } from "./upkeep.js";
import { Vault } from "./vault.js";

/** Where a GMS keeps its state, and the secret that opens it. */
export interface GmsOptions {
  readonly store: Store;
  /** What the state is encrypted under: at least 32 random characters or octets. Without it the state is lost. */
  readonly secret: string | Uint8Array;
  readonly clock?: () => Date;
  /** For new keys. */
  readonly random?: Random;
}

/** The identity, key material and settings of a new GMS. */
export interface NewGmsOptions extends GmsOptions, Partial<GmsSettings> {
  readonly uri: string;
  /** The KMS's certificate and the GMS's own key sets. */
  readonly keys: readonly KeySource[];
}

/** A stored group document. */
export interface StoredGroup {
  readonly uri: string;
  readonly xml: string;
  readonly etag: string;
  readonly location?: Location;
}

/**
 * Runs the keys of groups for their whole life. Every change is one transaction, and says whose documents it changed.
 * It has no network code, and trusts its caller: authorise first, with the functions of `gktp/documents`.
 */
export class Gms {
  /** For temporary groups that other providers own. */
  readonly partner: PartnerSide;
  readonly #state: State;
  readonly #random?: Random;

  private constructor({ store, clock = () => new Date(), random }: GmsOptions, vault: Vault) {
    this.#state = new State(store, vault, clock);
    this.#random = random;
    this.partner = new PartnerSide(this.#state);
  }

  /** Sets up a GMS in an empty store. */
  static async create(options: NewGmsOptions): Promise<Gms> {
    checkOptions(options);
    const settings = settingsFrom({ ...DEFAULTS, uri: options.uri }, options);
    if (!(options.keys instanceof Array))
      throw badArgument("keys", "an array of KMS responses, certificates and key sets");
    const now = options.clock?.() ?? new Date();
    const credentials = new Credentials(new Credentials().plus(options.keys, now));
    if (!credentials.signsUntil(settings.uri, now)) throw noKeys(settings.uri);
    const head: Head = { settings, revision: 1, identityRevision: 1, periods: credentials.periodsAt(now) };
    return options.store.write(async (writing) => {
      const vault = await Vault.create(writing, options.secret);
      await vault.put(writing, [
        [ROWS.head, head],
        [ROWS.identity, credentials.stored],
      ]);
      return new Gms(options, vault);
    });
  }

  /** Takes up the GMS in a store. Any number of instances, in any number of processes, may share one. */
  static async open(options: GmsOptions): Promise<Gms> {
    checkOptions(options);
    const gms = new Gms(options, await options.store.read((reading) => Vault.open(reading, options.secret)));
    await gms.revision();
    return gms;
  }

  /** Adds certificates and key sets: the GMS's own for the next key period, a partner's KMS, a constituent group's. */
  importKeys(...sources: KeySource[]): Promise<Outcome> {
    return this.#state.write(async (edit) =>
      importKeys(edit, await this.#state.credentials(edit), sources, this.#state.now()),
    );
  }

  /** Changes settings. Dropping an MCPTT server replaces every MKFC. */
  configure(changes: Partial<Omit<GmsSettings, "uri">>): Promise<Outcome> {
    return this.#write((edit, keying) => reconfigure(edit, keying, settingsFrom(edit.head.settings, changes)));
  }

  /** Makes or replaces a group. It gets the keys that it needs, and if a member has left, new ones. */
  async putGroup(group: GroupDocument | string | Uint8Array, options: PutOptions = {}): Promise<Outcome> {
    checkObject(options, "options");
    const document = toDocument(group);
    return this.#write(async (edit, keying) => {
      const isTemporary = document.temporary ?? (await edit.find(document.uri))?.constituents;
      await (isTemporary ? updateTemporary : putGroup)(edit, keying, document, options);
    });
  }

  /** Deletes a group with its keys. A temporary group is torn down; a constituent of one cannot be deleted. */
  async deleteGroup(group: string, options: Pick<PutOptions, "ifEtag"> = {}): Promise<Outcome> {
    checkUri(group, "group");
    checkObject(options, "options");
    return this.#write(async (edit) => {
      const record = await edit.group(group);
      checkEtag(record, options);
      return record.constituents ? tearDown(edit, record) : deleteGroup(edit, record);
    });
  }

  /** Adds a new key of each kind that the group needs, or of one `kind`, which takes over at once or `at` a later time. */
  async rotate(group: string, options: { readonly kind?: GktpKind; readonly at?: Date } = {}): Promise<Outcome> {
    checkUri(group, "group");
    checkObject(options, "options");
    const { kind, at } = options;
    if (kind !== undefined) checkChoice(kind, "kind", KINDS);
    if (at !== undefined) checkDate(at, "at");
    // A key with a time that no payload can hold would spoil every document of the group.
    if (at && at.getUTCFullYear() > 9999) throw badArgument("at", "before the year 10000");
    return this.#write(async (edit, keying) => {
      const record = await edit.group(group);
      const kinds = record.needs.filter((each) => each === (kind ?? each));
      if (kinds.length === 0)
        throw new GktpError("conflict", `the protection flags of ${quote(group)} call for no such key`, {
          field: "kind",
        });
      for (const each of kinds) await keying.rotate(record, each, at && unixSeconds(at));
    });
  }

  /** Revokes a key, given by its number or its eight hex digits. If it was in use or planned, another takes its place. */
  async revoke(group: string, keyId: number | string): Promise<Outcome> {
    checkUri(group, "group");
    if (typeof keyId !== "string") checkInteger(keyId, "keyId", 0, 0xffff_ffff);
    const id = typeof keyId === "number" ? hex32(keyId) : keyId.toLowerCase().replace(/^0x/, "");
    return this.#write(async (edit, keying) => {
      const record = await edit.group(group);
      const key = record.keys.find((each) => hex32(each.id) === id);
      if (!key) throw new GktpError("not-found", `${quote(group)} has no key ${quote(id)}`, { field: "keyId" });
      await keying.revoke(record, key);
    });
  }

  /** Throws unless `regroup` would succeed here, and gives the element that partners are to be asked to take. */
  async checkRegroup(temporary: GroupDocument | string | Uint8Array, options: RegroupOptions = {}): Promise<Regrouped> {
    checkObject(options, "options");
    const document = toDocument(temporary);
    return this.#state.read((view) => checkTemporary(view, document, options));
  }

  /** Forms a temporary group from its document (TS 24.481 6.3.14), with a fresh key. `deleteGroup` tears it down. */
  async regroup(temporary: GroupDocument | string | Uint8Array, options: RegroupOptions = {}): Promise<Outcome> {
    checkObject(options, "options");
    const document = toDocument(temporary);
    return this.#write((edit, keying) => formTemporary(edit, keying, document, options));
  }

  /** Drops keys that have expired, and notices a new key period. Call it every minute or so, and pass its changes on. */
  maintain(): Promise<Outcome> {
    return this.#write(async (edit, keying) =>
      upkeep(edit, keying, await this.#state.credentials(edit), this.#state.now()),
    );
  }

  /** The GKTP document of a member, a constituent group or an MCPTT server. Anyone else gets `not-a-member`. */
  async documentFor(
    group: string,
    recipient: string,
    options: Pick<DeliveryOptions, "pool"> = {},
  ): Promise<Extract<Delivery, { xml: string }>> {
    for await (const delivery of this.documents(group, { ...options, recipients: [recipient] })) {
      if (delivery.error) throw delivery.error;
      return delivery;
    }
    throw badArgument("recipient", "a URI");
  }

  /** The documents of all of a group's recipients, or of some, as they are ready. One that fails, fails alone. */
  documents(group: string, options: DeliveryOptions = {}): AsyncGenerator<Delivery, void> {
    return deliverAll(this.#state, group, options);
  }

  /** A group's document, by its ID or by its place in the users tree. */
  async group(group: string | Location): Promise<StoredGroup | undefined> {
    if (typeof group !== "string") checkObject(group, "group");
    return this.#state.read(async (view) => {
      const uri = typeof group === "string" ? group : await view.row<string>(ROWS.location(group));
      const record = uri === undefined ? undefined : await view.find(uri);
      return (
        record && {
          uri: record.uri,
          etag: record.etag,
          location: record.location,
          xml: (await view.row<string>(ROWS.document(record.uri)))!,
        }
      );
    });
  }

  /** The ID of the group whose document is at a place in the users tree. Unlike `group`, it reads no document. */
  async groupIdAt(location: Location): Promise<string | undefined> {
    checkObject(location, "location");
    return this.#state.read((view) => view.row<string>(ROWS.location(location)));
  }

  /** A number that grows with every change, by any instance: to the whole state, or to what one group's documents hold. */
  revision(group?: string): Promise<number | undefined> {
    return this.#state.read(async (view) =>
      group === undefined ? view.head.revision : (await view.find(group))?.revision,
    );
  }

  settings(): Promise<GmsSettings> {
    return this.#state.read((view) => view.head.settings);
  }

  /** All groups, or one, with their keys but no secrets; and what needs attention. */
  async status(group?: string): Promise<GmsStatus> {
    if (group !== undefined) checkUri(group, "group");
    return this.#state.read(async (view) =>
      statusOf(view, await this.#state.credentials(view), this.#state.now(), group),
    );
  }

  /** Wipes the keys in memory, and closes the store. */
  close(): Promise<void> {
    return this.#state.close();
  }

  #write(work: (edit: Edit, keying: Keying) => Promise<void> | void): Promise<Outcome> {
    return this.#state.write((edit) => work(edit, new Keying(edit, this.#random)));
  }
}

function checkOptions(options: GmsOptions): void {
  checkObject(options, "options");
  if (typeof options.store?.write !== "function") throw badArgument("store", "a Store");
  if (typeof (options.clock ?? Date) !== "function") throw badArgument("clock", "a function");
}

function toDocument(group: GroupDocument | string | Uint8Array): GroupDocument {
  const document = group instanceof GroupDocument ? group : GroupDocument.parse(group);
  checkDocument(document);
  return document;
}
