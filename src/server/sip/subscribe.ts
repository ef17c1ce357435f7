import { badArgument, checkChoice, checkInteger, checkObject, checkUri } from "../../base/arguments.js";
import type { Keyring } from "../../documents/keyring/keyring.js";
import { selectorOf } from "../../documents/selectors.js";
import { Agent, type SipServer } from "./agent.js";
import { MOST_ENTRIES } from "./bodies.js";
import { Subscriber, type SubscriberOptions } from "./subscriber.js";

/** Where to subscribe, to what, and who takes the notifications. */
export interface SubscribeOptions extends SubscriberOptions {
  /** The GMS, or a proxy before it. The default transport is UDP, with TCP for what is large. */
  readonly server: SipServer;
  /** It takes each GKTP document before `onChange` is called. The entries that it refuses go to `onError`. */
  readonly keyring?: Keyring;
  /** The address to send from and listen on. Default: the one that leads to the server. */
  readonly localHost?: string;
}

/** A subscription that is kept up until it is closed. */
export interface Subscribed {
  /** Unsubscribes. */
  close(): Promise<void>;
}

/** Subscribes to group documents and keys (TS 24.481 6.3.13.2), and stays subscribed. Resolves after the first NOTIFY. */
export async function subscribe(options: SubscribeOptions): Promise<Subscribed> {
  check(options);
  const { keyring, onChange, onEnd, onError } = options;
  const agent = await Agent.open(options.server, options.localHost);
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => (closing ??= subscriber.close().then(() => agent.endpoint.close()));
  const subscriber: Subscriber = new Subscriber(agent, {
    ...options,
    onChange(change) {
      const taken = change.type === "gktp" && change.document && keyring?.take(change.document, { current: true });
      for (const { error } of taken ? taken.entries : []) if (error) onError?.(error);
      onChange?.(change);
    },
    onEnd(reason) {
      void close();
      onEnd?.(reason);
    },
  });
  try {
    await subscriber.started;
  } catch (error) {
    await close();
    throw error;
  }
  return { close };
}

function check(options: SubscribeOptions): void {
  checkObject(options, "options");
  const { server, uri, resources, token, assertedIdentity, onBehalfOf, expires, keyring, localHost } = options;
  checkObject(server, "server");
  if (typeof server.host !== "string" || !server.host) throw badArgument("server.host", "a name or an IP address");
  checkInteger(server.port, "server.port", 1, 65_535);
  checkChoice(server.transport ?? "udp", "server.transport", ["udp", "tcp"]);
  checkUri(uri, "uri");
  if (!(resources instanceof Array) || resources.length === 0 || resources.length > MOST_ENTRIES)
    throw badArgument("resources", `an array of 1 to ${MOST_ENTRIES} resources`);
  for (const resource of resources) {
    checkObject(resource, "each resource");
    selectorOf(resource);
  }
  if (assertedIdentity !== undefined) checkUri(assertedIdentity, "assertedIdentity");
  if (!["string", "function"].includes(typeof (token ?? assertedIdentity)))
    throw badArgument("token", "a string or a function, unless there is an assertedIdentity");
  if (onBehalfOf !== undefined) {
    checkObject(onBehalfOf, "onBehalfOf");
    checkUri("user" in onBehalfOf ? onBehalfOf.user : onBehalfOf.group, "onBehalfOf");
  }
  if (expires !== undefined) checkInteger(expires, "expires", 1, 86_400);
  if (keyring !== undefined && typeof keyring?.take !== "function") throw badArgument("keyring", "a Keyring");
  if (typeof (localHost ?? "") !== "string") throw badArgument("localHost", "a name or an IP address");
  for (const name of ["onChange", "onEnd", "onError"] as const)
    if (typeof (options[name] ?? check) !== "function") throw badArgument(name, "a function");
}
