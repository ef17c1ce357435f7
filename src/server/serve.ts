import { badArgument, checkFunction, checkObject } from "../base/arguments.js";
import { Gms } from "../gms/gms.js";
import { SealPool } from "../gms/delivery/pool/seal-pool.js";
import { Authenticator } from "./authenticator.js";
import { ChangeFeed } from "./change-feed.js";
import { checkAddress, checkConfig } from "./check-config.js";
import { GroupCache } from "./group-cache.js";
import { BodyBudget } from "./http/body-budget.js";
import { answer } from "./http/gate.js";
import { HttpListener } from "./http/listener.js";
import { Log } from "./log.js";
import { type Address, DEFAULT_LIMITS, type ServerOptions } from "./options.js";
import { Preparing } from "./preparing.js";
import { Provider } from "./provider.js";
import { RateLimit } from "./rate-limit.js";
import type { Services } from "./services.js";
import { hostPort } from "./sip/addresses.js";
import { serveSip } from "./sip/serve.js";
import { Turns } from "./turns.js";

/** A server that is listening. */
export interface Server {
  /** As clients see it, without a slash at its end. */
  readonly xcapRoot: string;
  /** Where it listens, such as `http://127.0.0.1:8080`. */
  readonly origin: string;
  /** Where it listens for SIP, if it does. */
  readonly sip?: Address;
  /** Where it listens for SIP over TLS, if it does. */
  readonly sipTls?: Address;
  /** Lets requests finish, and tells subscribers to subscribe anew. */
  close(): Promise<void>;
}

/** Serves a GMS's groups over XCAP, and its keys over SIP (TS 24.481 clause 6). */
export async function serve(options: ServerOptions): Promise<Server> {
  checkObject(options, "options");
  const { gms, http, sip, sipTls, jwks, workers, log: write, ...config } = options;
  if (!(gms instanceof Gms)) throw badArgument("gms", "a Gms");
  checkConfig(config);
  checkAddress(http, "http");
  if (sip !== undefined) checkAddress(sip, "sip");
  if (sipTls !== undefined) checkAddress(sipTls, "sipTls");
  if (sipTls && !config.tls?.cert) throw badArgument("tls.cert", "in the config, for SIP over TLS");
  if (write !== undefined) checkFunction(write, "log");
  const given = Object.entries(config.limits ?? {}).filter(([, value]) => value !== undefined);
  const limits = { ...DEFAULT_LIMITS, ...Object.fromEntries(given) };
  const log = new Log(write);
  const authenticator = new Authenticator(jwks, config);
  const rate = new RateLimit(limits.requestsPerSecond);
  const listener = new HttpListener(config, limits.connections);
  const pool = new SealPool({ workers });
  if (config.mcpttServers) await gms.configure({ mcpttServers: config.mcpttServers });
  const provider = new Provider(config, gms, await gms.settings());

  const origin = await listener.listen(http);
  const changes = new ChangeFeed(gms, log);
  changes.onChange(async () => void (provider.mcpttServers = (await gms.settings()).mcpttServers));
  const xcapRoot = (config.xcapRoot ?? `${origin}/xcap-root`).replace(/\/+$/, "");
  const services: Services = {
    ...{ gms, changes, pool, provider, authenticator, xcapRoot, limits, log },
    groups: new GroupCache(gms),
    turns: new Turns(),
    bodies: new BodyBudget(limits.bodyOctets),
    config,
    admits: (peer) => authenticator.isProxy(peer) || rate.admits(peer.address),
  };
  listener.serve(
    (request, response) => answer(services, request, response),
    (error) => log.error("http-failed", error),
  );

  const preparing = new Preparing(services, () => sipSide?.subscribers() ?? []);
  changes.onChange(() => preparing.pause());
  let sipSide: Awaited<ReturnType<typeof serveSip>> | undefined;
  let closing: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    await listener.close();
    await changes.close();
    await preparing.close();
    await sipSide?.close();
    await pool.close();
    log.info("stopped");
  };
  try {
    if (sip ?? sipTls) sipSide = await serveSip(services, { sip, sipTls });
  } catch (error) {
    await close();
    throw error;
  }
  // Listeners run in turn, so this comes after the subscribers have been served.
  changes.onChange(() => preparing.resume());
  preparing.resume();
  log.info("listening", {
    origin,
    xcapRoot,
    sip: sipSide?.sip && hostPort(sipSide.sip),
    sipTls: sipSide?.sipTls && hostPort(sipSide.sipTls),
  });
  return { xcapRoot, origin, sip: sipSide?.sip, sipTls: sipSide?.sipTls, close: () => (closing ??= close()) };
}
