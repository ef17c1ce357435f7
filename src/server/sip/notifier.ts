// Answers SUBSCRIBE (TS 24.481 6.3.13.3, RFC 6665 4.2.1).
import { parseParameters } from "../../capture/protocols/headers.js";
import type { Message } from "../../capture/protocols/message.js";
import { resourceOf, selectorOf } from "../../documents/selectors.js";
import type { Services } from "../services.js";
import { forbidden, identify, isAllowed, isSame, isServer, type Principal, recipientOf } from "./access.js";
import { readBodies } from "./bodies.js";
import type { ClientTransactions } from "./client-transactions.js";
import type { Incoming } from "./endpoint.js";
import { addressIn, contactOf, EVENT, type Field, listOf, secondsIn } from "./message.js";
import { sequenceOf, tagOf, XCAP_DIFF_TYPE } from "./message.js";
import type { Partners } from "./partners.js";
import { overLimit, Refusal } from "./refusal.js";
import { contactFor, Entry, Subscription, type Target } from "./subscription.js";
import { type Transport, unmapped } from "./transport.js";
import { Watcher } from "./watcher.js";

const LONGEST_SECONDS = 3600;

const unknown = (): Refusal => new Refusal(481, "there is no such subscription");
const eventId = ({ headers }: Message): string | undefined =>
  parseParameters(headers.get("event")!).parameters.get("id");

export class Notifier {
  readonly #dialogs = new Map<string, Subscription>();
  /** Subscriptions of each identity and of all, with those that are being set up. */
  readonly #counts = new Map<string, number>();
  #total = 0;
  readonly #watcher: Watcher;
  #isClosing = false;

  constructor(
    private readonly services: Services,
    private readonly transport: Transport,
    private readonly requests: ClientTransactions,
    private readonly partners: Partners,
  ) {
    this.#watcher = new Watcher(services);
  }

  async handle(incoming: Incoming): Promise<void> {
    const { message, tag } = incoming;
    const seconds = secondsOf(message);
    const name = [message.headers.get("call-id"), tagOf(message, "from"), tag, eventId(message)].join("\n");
    const existing = this.#dialogs.get(name);
    if (!existing && tagOf(message, "to")) throw unknown();
    const { selectors, claims } = readBodies(message);
    const who = await identify(this.services, incoming, claims);
    if (existing) return this.#refresh(existing, incoming, who, seconds === 0 ? undefined : selectors, seconds);

    if (!who) throw new Refusal(403, "unauthenticated: no access token, and no asserted identity that counts");
    if (!selectors) throw new Refusal(400, "there is no resource list");
    const target = await this.#target(incoming);
    const free = this.#reserve(who);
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
    if (who ? !isSame(who, subscription.who) : !isSameWay) throw new Refusal(403, "this is another's subscription");
    const sequence = sequenceOf(message)!.number;
    if (sequence <= subscription.sequence) throw new Refusal(500, "the CSeq is out of order");
    subscription.sequence = sequence;

    const [target, before] = [await this.#target(incoming, old), subscription.entries];
    const entries = selectors ? await this.#entries(subscription.who, selectors, before) : before;
    if (!subscription.isOver && subscription.sequence === sequence)
      return this.#accept(subscription, incoming, target, entries, seconds);
    for (const entry of entries) if (!before.includes(entry)) entry.release?.();
    throw subscription.isOver ? unknown() : new Refusal(500, "a later request has overtaken this one");
  }

  #accept(to: Subscription, incoming: Incoming, target: Target, entries: readonly Entry[], seconds: number): void {
    const routes = incoming.message.headers.all("record-route").map((route): Field => ["Record-Route", route]);
    incoming.accept(...routes, ["Contact", contactFor(target)], ["Expires", seconds]);
    to.sequence = sequenceOf(incoming.message)!.number;
    to.renew(target, entries, seconds);
    // It is over already if its connection has gone, and then nothing would release these again.
    if (!to.isOver) for (const entry of entries) if (!entry.release) this.#watcher.add(entry);
  }

  async #target({ message, flow }: Incoming, old?: Target): Promise<Target> {
    const uri = contactOf(message) ?? old?.uri;
    if (uri === undefined) throw new Refusal(400, "there is no SIP URI in a Contact");
    const contact = addressIn(uri);
    const isAtSource = contact?.host === unmapped(flow.host);
    const tcpPort = isAtSource ? contact.port : flow.port;
    const alsoUdp = isAtSource && !/;transport=(?!udp)/i.test(uri);
    const isSameFlow = old?.flow.host === flow.host && old.flow.port === flow.port;
    // A UDP subscriber may answer on the connection that we made, which does not last.
    if (isSameFlow && old.tcpPort === tcpPort && (!old.flow.connection || old.flow.connection === flow.connection))
      return { ...old, uri };
    return { flow, uri, tcpPort, alsoUdp, local: await this.transport.addressFor(flow) };
  }

  /** Authorises what is new in a list. What the subscriber has had and lost does not cost it the rest. */
  async #entries(who: Principal, selectors: string[], before: readonly Entry[]): Promise<Entry[]> {
    const { provider, groups, xcapRoot } = this.services;
    const known = new Map(before.map((entry) => [selectorOf(entry.resource), entry]));
    const [entries, foreign] = [new Map<string, Entry>(), [] as Entry[]];
    for (const written of selectors) {
      const resource = resourceOf(written.startsWith(`${xcapRoot}/`) ? written.slice(xcapRoot.length) : written);
      if (!resource) throw forbidden();
      const selector = selectorOf(resource);
      if (entries.has(selector)) continue;
      const entry = known.get(selector) ?? new Entry(who, resource, written);
      entries.set(selector, entry);
      entry.selector = written;
      if (known.has(selector)) continue;
      const group = await groups.find(resource.group);
      if (!group && provider.routeFor(resource.group)) {
        if (isServer(provider, who.identity) || resource.part === "MKFC-GKTPs") throw forbidden();
        foreign.push(entry);
      } else if (!group || !isAllowed(provider, who, resource, group.document)) throw forbidden();
    }
    await this.partners.relay(foreign);
    return [...entries.values()];
  }

  /** Takes a place within the limits, and gives the function that frees it. */
  #reserve(who: Principal): () => void {
    const { limits, provider } = this.services;
    const name = recipientOf(who);
    const isExempt = isServer(provider, who.identity);
    if (this.#isClosing) throw new Refusal(503, "the server is stopping", ["Retry-After", 1]);
    if (this.#total >= limits.subscriptions) throw overLimit("the server has too many subscriptions");
    if (!isExempt && (this.#counts.get(name) ?? 0) >= limits.subscriptionsPerIdentity)
      throw overLimit("this identity has too many subscriptions");
    const count = (step: number): void => {
      this.#total += step;
      const own = (this.#counts.get(name) ?? 0) + (isExempt ? 0 : step);
      if (own > 0) this.#counts.set(name, own);
      else this.#counts.delete(name);
    };
    count(1);
    return () => count(-1);
  }
}

/** Checks a SUBSCRIBE's header fields, and gives the time that it is granted. */
function secondsOf(message: Message): number {
  const types = listOf(message, "accept").map((each) => parseParameters(each).value);
  if (types.length > 0 && !types.some((type) => [XCAP_DIFF_TYPE, "application/*", "*/*"].includes(type)))
    throw new Refusal(406, `notifications are ${XCAP_DIFF_TYPE}`);
  const seconds = secondsIn(message.headers.get("expires") ?? String(LONGEST_SECONDS));
  if (seconds === undefined) throw new Refusal(400, "Expires is no number");
  if (!tagOf(message, "from")) throw new Refusal(400, "From has no tag");
  return Math.min(seconds, LONGEST_SECONDS);
}

/** RFC 3261 12.1.1 */
function dialogOf({ message, tag }: Incoming): Field[] {
  const [{ headers }, id] = [message, eventId(message)];
  return [
    ...headers.all("record-route").map((route): Field => ["Route", route]),
    ["From", `${headers.get("to")};tag=${tag}`],
    ["To", headers.get("from")],
    ["Call-ID", headers.get("call-id")],
    ["Event", id === undefined ? EVENT : `${EVENT};id=${id}`],
  ];
}
