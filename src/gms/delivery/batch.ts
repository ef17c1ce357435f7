// The documents of some of a group's recipients: work out what each is due, seal what is missing, and record it.
import { attempt, GktpError, quote } from "../../base/errors.js";
import { LIMITS } from "../../base/limits.js";
import { unixSeconds } from "../../base/time.js";
import type { GktpPart } from "../../documents/gktp/structure.js";
import type { Domain } from "../../identity/domain.js";
import { KeyStore } from "../../identity/key-store.js";
import { address, signatory } from "../../transport/addressing.js";
import { sealBatch } from "../../transport/batch.js";
import type { SenderOptions } from "../../transport/seal.js";
import { saysTheSame, toGroupKey } from "../keys/record.js";
import { fingerprintOf } from "../state/credentials.js";
import { ROWS, type Sent, type SentKey } from "../state/records.js";
import type { State } from "../state/state.js";
import type { Row } from "../state/vault.js";
import { CLOCK_TOLERANCE, type View } from "../state/view.js";
import { type Contents, contentsFor } from "./contents.js";
import { assemble, type Delivery } from "./delivery.js";
import type { SealPool } from "./pool/seal-pool.js";

/** A document in the making. */
interface Draft extends Contents {
  readonly to: string;
  readonly part: GktpPart;
  /** What its payloads must have been sealed under. */
  readonly under: string;
  /** Whether the store has all of it already. */
  readonly isRecorded: boolean;
  /** The row that it was made from. */
  readonly earlier?: Sent;
  error?: GktpError;
}

interface Plan {
  readonly drafts: readonly Draft[];
  readonly options: SenderOptions & { readonly now: Date };
  /** Of the group. */
  readonly version: string;
}

export class Batch {
  constructor(
    private readonly state: State,
    private readonly group: string,
    private readonly recipients: readonly string[],
    private readonly pool?: SealPool,
  ) {}

  /**
   * Nothing leaves before it is on record, in a transaction that finds the group unchanged. If the group did change,
   * someone may have lost the right to what was sealed, so it starts again, keeping the payloads that are still due.
   */
  async deliver(): Promise<Delivery[]> {
    for (let previous: Plan | undefined; ;) {
      const plan = await this.state.read((view) => this.#plan(view, previous));
      await this.#seal(plan);
      if (await this.#record(plan))
        return plan.drafts.map(({ to, part, entries, error }) =>
          error ? { to, error } : assemble(this.group, to, part, entries),
        );
      previous = plan;
    }
  }

  async #plan(view: View, previous?: Plan): Promise<Plan> {
    const [{ uri: from, profile, hideIdentities, mcpttServers }, { time, now }] = [view.head.settings, view];
    const group = await view.group(this.group);
    const [sections, members] = [await view.sections(group), await view.members(group)];
    const keys = (await view.credentials()).keysAt(time);
    const directory = KeyStore.directoryOf(keys);
    const described = new Map<Domain, string>();
    const describe = (domain: Domain): string => {
      if (!described.has(domain))
        described.set(domain, [fingerprintOf(domain.certificate), domain.periodAt(time), domain.form].join());
      return described.get(domain)!;
    };
    const rows = await view.rows<Sent>(this.recipients.map((to) => ROWS.sent(group.uri, to)));
    // A temporary group's recipients are other GMSs, which take fewer entries than a keyring.
    const most = group.constituents ? LIMITS.groupKeys : LIMITS.keyringKeys;
    let sender: string | undefined;

    const drafts = this.recipients.map((to, i): Draft => {
      const since = members.get(to);
      const part = since === undefined ? "MKFC-GKTPs" : "GKTPs";
      const refusal = (error: GktpError): Draft => ({
        to,
        part,
        entries: [],
        dormant: [],
        under: "",
        isRecorded: true,
        error,
      });
      if (since === undefined && !mcpttServers.includes(to))
        return refusal(new GktpError("not-a-member", `${quote(to)} is no member of ${quote(group.uri)}`));
      const addressee = attempt(() => address(directory, { uri: to }, time));
      if (addressee instanceof GktpError) return refusal(addressee);
      sender ??= [describe(signatory(directory, { uri: from }, time).domain), profile, hideIdentities].join();
      const [under, earlier] = [`${sender} ${describe(addressee.domain)}`, rows[i]];
      const { entries, dormant } = contentsFor(sections, { since, most, earlier: earlier?.keys ?? [] }, now);
      // A timestamp from the future is left over from a clock that ran ahead.
      const holds = ({ sealed }: SentKey): boolean => sealed?.under === under && sealed.signed <= now + CLOCK_TOLERANCE;
      const isRecorded = entries.every(holds) && isSameRecord([...entries, ...dormant], earlier?.keys ?? []);
      for (const entry of entries.filter((each) => !holds(each)))
        entry.sealed = previous?.drafts[i]!.entries.find((each) => holds(each) && isSameEntry(each, entry))?.sealed;
      return { to, part, entries, dormant, under, isRecorded, earlier };
    });
    return { drafts, options: { keys, from, profile, hideIdentities, now: time }, version: group.version };
  }

  /** Seals each key for all who lack it, as one batch. */
  async #seal({ drafts, options }: Plan): Promise<void> {
    const wanted = new Map<string, { uri: string; draft: Draft; entry: SentKey }[]>();
    for (const draft of drafts) {
      for (const entry of draft.entries.filter(({ sealed }) => !sealed)) {
        const { id, rand, activation, expiry, revoked } = entry.key;
        const name = [entry.temporaryGroup, id, rand, activation, expiry, revoked !== undefined].join();
        if (!wanted.has(name)) wanted.set(name, []);
        wanted.get(name)!.push({ uri: draft.to, draft, entry });
      }
    }
    const signed = unixSeconds(options.now);
    const batches = [...wanted.values()].map(async (recipients) => {
      const { entry } = recipients[0]!;
      const key = toGroupKey(entry.key, entry.temporaryGroup ?? this.group);
      try {
        for await (const { to, payload, error } of this.pool?.seal(key, recipients, options) ??
          sealBatch(key, recipients, options)) {
          if (error) to.draft.error = error;
          else to.entry.sealed = { payload: Buffer.from(payload).toString("base64"), under: to.draft.under, signed };
        }
      } finally {
        key.dispose();
      }
    });
    await Promise.all(batches);
  }

  /** Records what is new, unless the group has changed or another process has been quicker with one of the recipients. */
  async #record({ drafts, version }: Plan): Promise<boolean> {
    const fresh = drafts.filter(({ isRecorded, error }) => !isRecorded && !error);
    if (fresh.length === 0) return true;
    return this.state.record(async (view, put) => {
      const group = await view.find(this.group);
      if (group?.version !== version) return false;
      const names = fresh.map(({ to }) => ROWS.sent(this.group, to));
      const stored = await view.rows<Sent>(names);
      if (fresh.some(({ earlier }, i) => !isSameRecord(earlier?.keys ?? [], stored[i]?.keys ?? []))) return false;

      const rows = fresh.map(({ entries, dormant }, i): Row => [
        names[i]!,
        { time: view.now, keys: [...entries, ...dormant] } satisfies Sent,
      ]);
      const sentIds = new Set(fresh.flatMap(({ entries }) => entries.map(({ key }) => key.id)));
      for (const { keys, owner } of await view.sections(group)) {
        const firstSent = keys.filter(({ id, sent }) => !sent && sentIds.has(id));
        for (const key of firstSent) key.sent = true;
        if (firstSent.length > 0) rows.push([ROWS.group(owner.uri), owner]);
      }
      await put(rows);
      return true;
    });
  }
}

function isSameEntry(a: SentKey, b: SentKey): boolean {
  return a.temporaryGroup === b.temporaryGroup && saysTheSame(a.key, b.key);
}

function isSameRecord(a: readonly SentKey[], b: readonly SentKey[]): boolean {
  const matches = (one: SentKey, other: SentKey): boolean =>
    isSameEntry(one, other) && one.orphaned === other.orphaned && one.sealed?.payload === other.sealed?.payload;
  return a.length === b.length && a.every((entry, i) => matches(entry, b[i]!));
}
