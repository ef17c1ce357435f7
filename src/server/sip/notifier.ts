// Answers SUBSCRIBE (TS 24.481 6.3.13.3, RFC 6665 4.2.1).
import { resourceOf, selectorOf } from "../../documents/selectors.js";
import type { Services } from "../services.js";
import { forbidden, identify, isAllowed, isServer, type Principal, recipientOf, speaksFor } from "./access.js";
import { readBodies } from "./bodies.js";
import { type ClientTransactions, contactFor } from "./client-transactions.js";
import type { Incoming } from "./endpoint.js";
import { EVENT, type Field, sequenceOf, tagOf } from "./message.js";
import type { Partners } from "./partners.js";
import { Quota } from "./quota.js";
import { noSubscription, Refusal } from "./refusal.js";
import { dialogOf, nameOf, secondsOf, targetOf } from "./subscribe-request.js";
import { Subscription, type Target } from "./subscription.js";
import { Entry } from "./entry.js";
import type { Transport } from "./transport.js";
import { Watcher } from "./watcher.js";

export class Notifier {
  readonly #dialogs = new Map<string, Subscription>();
  readonly #quota: Quota;
  readonly #watcher: Watcher;
  #isClosing = false;

  constructor(
    private readonly services: Services,
    private readonly transport: Transport,
    private readonly requests: ClientTransactions,
    private readonly partners: Partners,
  ) {
    this.#quota = new Quota(services);
    this.#watcher = new Watcher(services);
  }

  async handle(incoming: Incoming): Promise<void> {
    const { message } = incoming;
    const [seconds, name] = [secondsOf(message), nameOf(incoming)];
    const existing = this.#dialogs.get(name);
    if (!existing && tagOf(message, "to")) throw noSubscription();
    const { selectors, claims } = readBodies(message);
    const who = await identify(this.services, incoming, claims);
    if (existing) return this.#refresh(existing, incoming, who, seconds === 0 ? undefined : selectors, seconds);

    if (!who) throw new Refusal(403, "unauthenticated: no access token, and no asserted identity that counts");
    if (!selectors) throw new Refusal(400, "there is no resource list");
    const target = await targetOf(incoming, this.transport);
    if (this.#isClosing) throw new Refusal(503, "the server is stopping", ["Retry-After", 1]);
    const free = this.#quota.reserve(who);
    const entries = await this.#entries(who, selectors, []).catch((error: unknown) => {
      free();
      throw error;
    });
    const fields = { identity: who.identity, onBehalfOf: who.user ?? who.group, address: incoming.flow.host };
    const subscription = new Subscription(this.services, this.requests, who, dialogOf(incoming), (reason) => {
      free();
      this.#dialogs.delete(name);
      this.services.log.info("subscription-ended", { ...fields, reason });
    });
    this.#dialogs.set(name, subscription);
    this.services.log.info("subscribed", { ...fields, resources: entries.length, seconds });
    this.#accept(subscription, incoming, target, entries, seconds);
    if (this.#isClosing) subscription.end("deactivated");
  }

  /** Tells every subscriber to subscribe anew, and waits for their answers. */
  async deactivate(): Promise<void> {
    this.#isClosing = true;
    const all = [...this.#dialogs.values()];
    for (const subscription of all) subscription.end("deactivated");
    await Promise.all(all.map(({ finished }) => finished));
  }

  /** Those for whom documents are sealed. */
  subscribers(): string[] {
    return [...new Set(Array.from(this.#dialogs.values(), ({ who }) => recipientOf(who)))];
  }

  idle(): Promise<void> {
    return this.#watcher.idle();
  }

  async #refresh(
    subscription: Subscription,
    incoming: Incoming,
    who: Principal | undefined,
    selectors: string[] | undefined,
    seconds: number,
  ): Promise<void> {
    // A re-SUBSCRIBE needs no token (6.3.13.2.1), but then it must come the way that the first one came.
    const [{ flow, message }, old] = [incoming, subscription.target];
    const isProxy = this.services.authenticator.isProxy({ address: flow.host });
    const isSameWay = flow.host === old.flow.host && (isProxy || [old.flow.port, old.tcpPort].includes(flow.port));
    if (who ? !speaksFor(who, subscription.who) : !isSameWay) throw new Refusal(403, "this is another's subscription");
    const sequence = sequenceOf(message)!.number;
    if (sequence <= subscription.sequence) throw new Refusal(500, "the CSeq is out of order");
    subscription.sequence = sequence;

    const [target, before] = [await targetOf(incoming, this.transport, old), subscription.entries];
    const entries = selectors ? await this.#entries(subscription.who, selectors, before) : before;
    if (!subscription.isOver && subscription.sequence === sequence)
      return this.#accept(subscription, incoming, target, entries, seconds);
    for (const entry of entries) if (!before.includes(entry)) entry.release?.();
    throw subscription.isOver ? noSubscription() : new Refusal(500, "a later request has overtaken this one");
  }

  #accept(to: Subscription, incoming: Incoming, target: Target, entries: readonly Entry[], seconds: number): void {
    const routes = incoming.message.headers.all("record-route").map((route): Field => ["Record-Route", route]);
    incoming.accept(...routes, ["Contact", contactFor(target)], ["Expires", seconds], ["Allow-Events", EVENT]);
    to.sequence = sequenceOf(incoming.message)!.number;
    to.renew(target, entries, seconds);
    // It is over already if its connection has gone, and then nothing would release these again.
    if (!to.isOver) for (const entry of entries) if (!entry.release) this.#watcher.add(entry);
  }

  /** Authorises what is new in a list. What the subscriber has had and lost does not cost it the rest. */
  async #entries(who: Principal, selectors: string[], before: readonly Entry[]): Promise<Entry[]> {
    const { provider, groups, xcapRoot } = this.services;
    const known = new Map(before.map((entry) => [selectorOf(entry.resource), entry]));
    const spellings = new Map<Entry, string>();
    const [entries, foreign] = [new Map<string, Entry>(), [] as Entry[]];
    for (const written of selectors) {
      const resource = resourceOf(written.startsWith(`${xcapRoot}/`) ? written.slice(xcapRoot.length) : written);
      if (!resource) throw forbidden();
      const selector = selectorOf(resource);
      if (entries.has(selector)) continue;
      const entry = known.get(selector) ?? new Entry(who, resource, written);
      entries.set(selector, entry);
      spellings.set(entry, written);
      if (known.has(selector)) continue;
      if (await provider.partnerFor(resource.group)) {
        if (isServer(provider, who.identity) || resource.part === "MKFC-GKTPs") throw forbidden();
        foreign.push(entry);
      } else {
        const group = await groups.find(resource.group);
        if (!group || !isAllowed(provider, who, resource, group.document)) throw forbidden();
      }
    }
    await this.partners.relay(foreign);
    // Only now, since a request that is refused must change nothing (RFC 3261 8.2).
    for (const [entry, written] of spellings) entry.selector = written;
    return [...entries.values()];
  }
}
