// The two providers, and the host program of each: it makes the calls that docs/gms.md asks for.
import type { GroupDocument } from "../src/documents/index.js";
import type { Gms, GmsOptions, Outcome } from "../src/gms/index.js";
import {
  type Authorities,
  FAR_GMS,
  FAR_GROUP,
  FAR_USERS,
  HOME_GMS,
  HOME_GROUPS,
  HOME_USERS,
  isFar,
  SECOND,
  seededRandom,
  START,
  TEMPORARY,
} from "./cast.js";
import { Database } from "./database.js";
import type { Engine } from "./engine.js";
import type { Change } from "./history.js";

/** The second home instance's clock is behind by this much. */
export const INSTANCE_SKEW = 2 * SECOND;

/** Refusals that a random history runs into, and that are right. */
const EXPECTED = ["not-found", "conflict", "limit-exceeded"];

export class Providers {
  /** The true time. */
  now = START;
  /** By how much the home provider's clocks are wrong. */
  clockError = 0;
  home!: [Gms, Gms];
  far!: Gms;
  readonly database: Database;
  /** All that the GMSs have reported since the host last passed it on. */
  outcomes: Outcome[] = [];
  readonly #random = seededRandom("keys");
  readonly #parsed = new Map<string, GroupDocument>();
  #relayed?: string;
  #keyedFor?: number;

  constructor(
    private readonly engine: Engine,
    private readonly authorities: Authorities,
  ) {
    this.database = new Database(engine);
  }

  async start(overlapSeconds: number): Promise<void> {
    const { engine, authorities } = this;
    const keysOf = (uri: string): Parameters<Gms["importKeys"]> => [
      authorities.home.certificate,
      authorities.far.certificate,
      ...authorities.keySetsAround(uri, this.now),
    ];
    const first = await engine.Gms.create({
      ...this.#options(0),
      uri: HOME_GMS,
      keys: keysOf(HOME_GMS),
      overlapSeconds,
    });
    this.home = [first, await engine.Gms.open(this.#options(1))];
    const far = { ...this.#options(0), store: new engine.MemoryStore(), clock: () => new Date(this.now) };
    this.far = await engine.Gms.create({ ...far, uri: FAR_GMS, keys: keysOf(FAR_GMS), overlapSeconds });
    await this.renewKeys();
    for (const group of [...HOME_GROUPS, FAR_GROUP])
      await this.call(this.gmsOf(group).putGroup(this.#document(group, this.usersOf(group).slice(0, 3))));
  }

  async restart(): Promise<void> {
    await Promise.all(this.home.map((gms) => gms.close()));
    this.home = [await this.engine.Gms.open(this.#options(0)), await this.engine.Gms.open(this.#options(1))];
  }

  async close(): Promise<void> {
    await Promise.all([...this.home, this.far].map((gms) => gms.close()));
  }

  gmsOf(group: string, instance: 0 | 1 = 0): Gms {
    return isFar(group) ? this.far : this.home[instance];
  }

  usersOf(group: string): string[] {
    return isFar(group) ? FAR_USERS : HOME_USERS;
  }

  /** Imports the key sets for the periods around now, unless that was done and has not been lost. */
  async renewKeys(always = false): Promise<void> {
    const period = this.authorities.keySetsAround(HOME_GMS, this.now)[1]!.periodNumber;
    if (period === this.#keyedFor && !always) return;
    this.#keyedFor = period;
    const around = (uri: string): Parameters<Gms["importKeys"]> => this.authorities.keySetsAround(uri, this.now);
    await this.call(this.home[0].importKeys(...around(HOME_GMS)));
    await this.call(this.far.importKeys(...around(FAR_GMS), ...around(FAR_GROUP)));
  }

  async call(write: Promise<Outcome>): Promise<Outcome> {
    const outcome = await write;
    this.outcomes.push(outcome);
    return outcome;
  }

  /** The stored document of a group, if it exists. It is shared: clone it before changing it. */
  async stored(group: string, instance: 0 | 1 = 0): Promise<GroupDocument | undefined> {
    const xml = (await this.gmsOf(group, instance).group(group))?.xml;
    if (xml === undefined) return undefined;
    if (!this.#parsed.has(xml)) this.#parsed.set(xml, this.engine.GroupDocument.parse(xml));
    return this.#parsed.get(xml);
  }

  /** Makes a change, unless it does not apply. Returns the key that it revoked, if any. */
  async apply(change: Change, instance: 0 | 1): Promise<number | undefined> {
    try {
      return await this.#apply(change, instance);
    } catch (error) {
      const mayBeRefused = !["add", "remove", "maintain", "prepare"].includes(change.do);
      const code = (error as { code?: string }).code ?? "";
      if (mayBeRefused && EXPECTED.includes(code) && !(change.do === "revoke" && code === "limit-exceeded")) return;
      throw error;
    }
  }

  /** Has the partner follow the home GMS: into the temporary group, out of it, and in its keys. */
  async relay(): Promise<void> {
    const temporary = await this.stored(TEMPORARY);
    const isWanted = temporary?.hasMember(FAR_GROUP) === true;
    const isJoined = (await this.far.partner.memberships()).length > 0;
    if (isJoined && !isWanted) await this.call(this.far.partner.leave(FAR_GROUP, TEMPORARY));
    if (!isWanted) return;
    if (!isJoined) await this.call(this.far.partner.join(FAR_GROUP, temporary.asRegrouped(HOME_GMS)));
    const { document, etag } = await this.home[0].documentFor(TEMPORARY, FAR_GROUP);
    if (isJoined && etag === this.#relayed) return;
    this.#relayed = etag;
    await this.call(
      this.far.partner.takeKeys(FAR_GROUP, document, { from: HOME_GMS, ...(this.#isRecent && { current: true }) }),
    );
  }

  /** What docs/store.md asks for after a restore. The first release had no `recover`, and asked for rotations. */
  async recover(): Promise<void> {
    if (this.#isRecent) await this.call(this.home[0].recover());
    else for (const group of [...HOME_GROUPS, TEMPORARY]) await this.apply({ do: "rotate", group }, 0);
  }

  get #isRecent(): boolean {
    return "recover" in this.far;
  }

  async #apply(change: Change, instance: 0 | 1): Promise<number | undefined> {
    const gms = this.gmsOf("group" in change ? change.group : HOME_GMS, instance);
    switch (change.do) {
      case "add":
      case "remove":
      case "toggle-mkfc":
        return void (await this.#edit(change, instance));
      case "rotate":
        return void (await this.call(gms.rotate(change.group)));
      case "plan":
        return void (await this.call(gms.rotate(change.group, { at: new Date(this.now + change.inMs) })));
      case "delete":
        return void (await this.call(gms.deleteGroup(change.group)));
      case "maintain":
        await this.call(gms.maintain());
        return void (await this.call(this.far.maintain()));
      case "prepare":
        if (this.#isRecent) for (const each of [gms, this.far]) await each.prepare();
        return;
      case "revoke": {
        const { keys } = (await gms.status(change.group)).groups[0]!;
        const id = keys.at(-1 - (change.key % keys.length))?.id;
        if (id !== undefined) await this.call(gms.revoke(change.group, id));
        return id === undefined ? undefined : parseInt(id, 16);
      }
      case "regroup": {
        const remote = change.withPartner ? [FAR_GROUP] : [];
        const temporary = { constituents: [...HOME_GROUPS, ...remote] };
        return void (await this.call(
          gms.regroup(this.engine.GroupDocument.create({ uri: TEMPORARY, temporary }), { remote }),
        ));
      }
    }
  }

  /** Adding a member to a group that was deleted makes it again. */
  async #edit(change: Extract<Change, { group: string }>, instance: 0 | 1): Promise<void> {
    const { group } = change;
    const users = this.usersOf(group);
    const user = users["user" in change ? change.user % users.length : 0]!;
    const document =
      (await this.stored(group, instance))?.clone() ?? (change.do === "add" ? this.#document(group, []) : undefined);
    if (!document) return;
    if (change.do === "remove") document.removeMembers([user]);
    else if (change.do === "toggle-mkfc")
      document.update({ multicastFloorControl: !document.settings.multicastFloorControl });
    else if (!document.hasMember(user)) document.addMembers([user]);
    const { warnings } = await this.call(this.gmsOf(group, instance).putGroup(document));
    if (!warnings.some(({ code }) => code === "partner-must-rotate")) return;
    // The partner asks the owner to replace all that its leaver holds.
    for (const { id, state } of (await this.home[0].status(TEMPORARY)).groups[0]!.keys)
      if (state === "current" || state === "planned") await this.call(this.home[0].revoke(TEMPORARY, id));
  }

  #document(uri: string, members: string[]): GroupDocument {
    return this.engine.GroupDocument.create({ uri, members });
  }

  #options(instance: 0 | 1): GmsOptions {
    const clock = (): Date => new Date(this.now + this.clockError - instance * INSTANCE_SKEW);
    return { store: this.database, secret: "s".repeat(32), clock, random: this.#random };
  }
}
