// Makes recipients' GKTP documents (TS 24.481 7.7.8, 7.7.12). Payloads are sealed on demand, and kept.
import { hex32 } from "../../base/bytes.js";
import { attempt, GktpError, quote } from "../../base/errors.js";
import { GktpDocument } from "../../documents/gktp/document.js";
import type { GktpPart } from "../../documents/gktp/structure.js";
import type { Domain } from "../../identity/domain.js";
import { KeyStore } from "../../identity/key-store.js";
import { address, signatory } from "../../transport/addressing.js";
import { sealBatch } from "../../transport/batch.js";
import type { SenderOptions } from "../../transport/seal.js";
import { fingerprintOf } from "../state/credentials.js";
import { etagOf } from "../state/digest.js";
import { type Payloads, ROWS } from "../state/records.js";
import { toGroupKey } from "../keys/timeline.js";
import type { SealPool } from "./pool/seal-pool.js";
import type { State } from "../state/state.js";
import { memberSlots, type Slot, slotsOfKind, stampOf, type View } from "../state/view.js";

/** One recipient's GKTP document, or why it has none. */
export type Delivery =
  | {
      readonly to: string;
      /** All that the recipient may see: `MKFC-GKTPs` for an MCPTT server. */
      readonly part: GktpPart;
      readonly document: GktpDocument;
      /** The document's text, which stays the same, as does its ETag, until its keys or the key period change. */
      readonly xml: string;
      /** Without quotes. */
      readonly etag: string;
      readonly error?: undefined;
    }
  | { readonly to: string; readonly document?: undefined; readonly xml?: undefined; readonly error: GktpError };

/** What one recipient is due. */
interface Order {
  readonly to: string;
  readonly part: GktpPart;
  /** Each slot, under the stamp of its payload. */
  readonly slots: ReadonlyMap<string, Slot>;
  readonly payloads: Record<string, string>;
  error?: GktpError;
  isNew?: boolean;
}

/** The documents of some of a group's recipients. */
export class Page {
  constructor(
    private readonly state: State,
    private readonly group: string,
    private readonly recipients: readonly string[],
    private readonly pool?: SealPool,
  ) {}

  async deliver(): Promise<Delivery[]> {
    // If the group changes meanwhile, someone may have lost the right to what was sealed. What is still due is kept.
    let earlier = new Map<string, Order>();
    for (;;) {
      const { orders, options, revision } = await this.state.read((view) => this.#plan(view, earlier));
      await this.#seal(orders, options);
      if (!orders.some(({ isNew }) => isNew) || (await this.#keep(orders, revision)))
        return orders.map((order) => this.#assemble(order));
      earlier = new Map(orders.map((order) => [order.to, order]));
    }
  }

  async #plan(
    view: View,
    earlier: Map<string, Order>,
  ): Promise<{ orders: Order[]; options: SenderOptions; revision: number }> {
    const { uri: from, profile, hideIdentities, mcpttServers } = view.head.settings;
    const group = await view.group(this.group);
    const [slots, members, now] = [await view.slots(group), await view.members(group), this.state.now()];
    const keys = (await this.state.credentials(view)).keysAt(now);
    const directory = KeyStore.directoryOf(keys);
    const described = new Map<Domain, string>();
    const describe = (domain: Domain): string => {
      if (!described.has(domain))
        described.set(domain, [fingerprintOf(domain.certificate), domain.periodAt(now), domain.form].join());
      return described.get(domain)!;
    };
    const stored = await view.rows<Payloads>(this.recipients.map((to) => ROWS.payloads(group.uri, to)));
    let sender: string | undefined;

    const orders = this.recipients.map((to, i): Order => {
      const since = members.get(to);
      const part = since === undefined ? "MKFC-GKTPs" : "GKTPs";
      const refusal = (error: GktpError): Order => ({ to, part, slots: new Map(), payloads: {}, error });
      if (since === undefined && !mcpttServers.includes(to)) {
        return refusal(new GktpError("not-a-member", `${quote(to)} is no member of ${quote(group.uri)}`));
      }
      const addressee = attempt(() => address(directory, { uri: to }, now));
      if (addressee instanceof GktpError) return refusal(addressee);
      sender ??= [describe(signatory(directory, { uri: from }, now).domain), profile, hideIdentities].join();
      const due = since === undefined ? slotsOfKind(slots, "mkfc") : memberSlots(slots, since);
      const stamped = new Map(due.map((slot) => [`${stampOf(slot)} ${sender} ${describe(addressee.domain)}`, slot]));
      const payloads = pick({ ...earlier.get(to)?.payloads, ...stored[i] }, stamped);
      return { to, part, slots: stamped, payloads, isNew: [...stamped.keys()].some((stamp) => !stored[i]?.[stamp]) };
    });
    return { orders, options: { keys, from, profile, hideIdentities, now }, revision: group.revision };
  }

  /** Seals each key for all who lack it, as one batch. */
  async #seal(orders: Order[], options: SenderOptions): Promise<void> {
    const wanted = new Map<Slot, { uri: string; order: Order; stamp: string }[]>();
    for (const order of orders) {
      for (const [stamp, slot] of order.slots) {
        if (order.payloads[stamp]) continue;
        if (!wanted.has(slot)) wanted.set(slot, []);
        wanted.get(slot)!.push({ uri: order.to, order, stamp });
      }
    }
    const batches = [...wanted].map(async ([slot, recipients]) => {
      const key = toGroupKey(slot.key, slot.temporaryGroup ?? this.group);
      try {
        for await (const { to, payload, error } of this.pool?.seal(key, recipients, options) ??
          sealBatch(key, recipients, options)) {
          if (error) to.order.error = error;
          else to.order.payloads[to.stamp] = Buffer.from(payload).toString("base64");
        }
      } finally {
        key.dispose();
      }
    });
    await Promise.all(batches);
  }

  /** Stores what is new, unless the group has changed. If another process was quicker, its payloads are the ones. */
  #keep(orders: Order[], revision: number): Promise<boolean> {
    const fresh = orders.filter(({ isNew }) => isNew);
    return this.state.cache(async (view, put) => {
      if ((await view.find(this.group))?.revision !== revision) return false;
      const rows = fresh.map(({ to }) => ROWS.payloads(this.group, to));
      const stored = await view.rows<Payloads>(rows);
      await put(
        fresh.map(({ payloads, slots }, i) => [rows[i]!, Object.assign(payloads, pick(stored[i] ?? {}, slots))]),
      );
      return true;
    });
  }

  #assemble({ to, part, slots, payloads, error }: Order): Delivery {
    if (error) return { to, error };
    const document = GktpDocument.create(this.group);
    for (const [stamp, { key, temporaryGroup }] of slots) {
      const activation = new Date(key.activation * 1000);
      document.add({
        kind: key.kind,
        temporaryGroup,
        id: hex32(key.id),
        payload: Buffer.from(payloads[stamp]!, "base64"),
        activation,
      });
    }
    const xml = document.toString();
    return { to, part, document, xml, etag: etagOf(xml) };
  }
}

function pick(payloads: Payloads, stamps: ReadonlyMap<string, unknown>): Record<string, string> {
  return Object.fromEntries(Object.entries(payloads).filter(([stamp]) => stamps.has(stamp)));
}
