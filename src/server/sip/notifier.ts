// Answers SUBSCRIBE (TS 24.481 6.3.13.3, RFC 6665 4.2.1).
import { type ProtectionKeys, wipeKeys } from "../../protection/keys.js";
import type { Entity } from "../../sip/message.js";
import { MIKEY_TYPE } from "../../sip/multipart.js";
import type { Services } from "../services.js";
import { identify, isServer, recipientOf, speaksFor } from "./access.js";
import { readBodies, readParts } from "./bodies.js";
import { type ClientTransactions, contactFor } from "./client-transactions.js";
import type { Incoming } from "./endpoint.js";
import { EVENT, type Field, sequenceOf, tagOf } from "./message.js";
import type { Partners } from "./partners.js";
import { badCsk, openCsk } from "./protected.js";
import { Quota } from "./quota.js";
import { noSubscription, Refusal } from "./refusal.js";
import { dialogOf, nameOf, secondsOf, targetOf } from "./subscribe-request.js";
import { Subscription, type Target } from "./subscription.js";
import type { Entry } from "./entry.js";
import { entriesFor } from "./resource-list.js";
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
    const parts = readParts(message);
    if (existing) return this.#refresh(existing, incoming, parts, seconds);
    const keys = await openCsk(this.services.gms, message, parts);
    await this.#start(name, incoming, parts, keys, seconds).catch((error: unknown) => {
      wipeKeys(keys);
      throw error;
    });
  }

  async #start(
    name: string,
    incoming: Incoming,
    parts: readonly Entity[],
    keys: ProtectionKeys | undefined,
    seconds: number,
  ): Promise<void> {
    const { authenticator, provider, config, log } = this.services;
    const { selectors, claims } = readBodies(parts, keys);
    const who = await identify(this.services, incoming, claims, keys?.user);
    if (!who) throw new Refusal(403, "unauthenticated: no access token, and no asserted identity that counts");
    if (config.requireProtection && !keys && !isServer(provider, who.identity))
      throw new Refusal(403, "139 integrity protection check failed: this server takes only bodies under a CSK");
    if (!selectors) throw new Refusal(400, "there is no resource list");
    const target = await targetOf(incoming, this.transport, authenticator);
    if (this.#isClosing) throw new Refusal(503, "the server is stopping", ["Retry-After", 1]);
    const free = this.#quota.reserve(who);
    const entries = await entriesFor(this.services, this.partners, who, selectors, [], !!keys).catch(
      (error: unknown) => {
        free();
        throw error;
      },
    );
    const fields = { identity: who.identity, onBehalfOf: who.user ?? who.group, address: incoming.flow.host };
    const subscription = new Subscription(
      this.services,
      this.requests,
      who,
      keys,
      dialogOf(incoming, provider.identity),
      (reason) => {
        free();
        this.#dialogs.delete(name);
        log.info("subscription-ended", { ...fields, reason });
      },
    );
    this.#dialogs.set(name, subscription);
    log.info("subscribed", { ...fields, resources: entries.length, seconds, protected: keys && true });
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
    parts: readonly Entity[],
    seconds: number,
  ): Promise<void> {
    const [{ keys }, { authenticator }] = [subscription, this.services];
    if (!keys && parts.some(({ headers }) => headers.contentType.value === MIKEY_TYPE))
      throw badCsk("only the first SUBSCRIBE can bring a CSK");
    const { selectors, claims } = readBodies(parts, keys);
    const who = await identify(this.services, incoming, claims, keys?.user);
    // A re-SUBSCRIBE needs no token (6.3.13.2.1), but then it must come the way that the first one came.
    const [{ flow, message }, old] = [incoming, subscription.target];
    const isProxy = authenticator.isProxy({ address: flow.host });
    const isSameWay = flow.host === old.flow.host && (isProxy || [old.flow.port, old.tcpPort].includes(flow.port));
    if (who ? !speaksFor(who, subscription.who) : !isSameWay) throw new Refusal(403, "this is another's subscription");
    const sequence = sequenceOf(message)!.number;
    if (sequence <= subscription.sequence) throw new Refusal(500, "the CSeq is out of order");
    subscription.sequence = sequence;

    const [target, before] = [await targetOf(incoming, this.transport, authenticator, old), subscription.entries];
    const entries =
      selectors && seconds > 0
        ? await entriesFor(this.services, this.partners, subscription.who, selectors, before, !!keys)
        : before;
    if (!subscription.isOver && subscription.sequence === sequence)
      return this.#accept(subscription, incoming, target, entries, seconds);
    for (const entry of entries) if (!before.includes(entry)) entry.release?.();
    throw subscription.isOver ? noSubscription() : new Refusal(500, "a later request has overtaken this one");
  }

  #accept(to: Subscription, incoming: Incoming, target: Target, entries: readonly Entry[], seconds: number): void {
    const routes = incoming.message.headers.all("record-route").map((route): Field => ["Record-Route", route]);
    incoming.accept(
      ...routes,
      ["Contact", contactFor(target, target.uri)],
      ["Expires", seconds],
      ["Allow-Events", EVENT],
    );
    to.sequence = sequenceOf(incoming.message)!.number;
    to.renew(target, entries, seconds);
    // It is over already if its connection has gone, and then nothing would release these again.
    if (!to.isOver) for (const entry of entries) if (!entry.release) this.#watcher.add(entry);
  }
}
