import { lookup } from "node:dns/promises";
import { within } from "../../base/steps.js";
import type { Address, ServerOptions } from "../options.js";
import type { Services } from "../services.js";
import { Endpoint } from "./endpoint.js";
import { Notifier } from "./notifier.js";
import { Partners } from "./partners.js";
import { Refusal } from "./refusal.js";
import { TemporaryKeys } from "./temporary-keys.js";
import { Transport } from "./transport.js";

/** Room for the longest resource list and access token. */
const MESSAGE_OCTETS = 128 * 1024;
/** How long subscribers get to answer the last NOTIFY. */
const GRACE_MILLISECONDS = 2000;

/** Serves subscriptions over UDP, TCP and TLS, and subscribes to partners (TS 24.481 6.3.13). */
export async function serveSip(
  services: Services,
  { sip, sipTls }: Pick<ServerOptions, "sip" | "sipTls">,
): Promise<{ sip?: Address; sipTls?: Address; subscribers(): string[]; close(): Promise<void> }> {
  const { limits, log, changes, config } = services;
  // A name that is not found fails again below, with its cause.
  const { address: host } = await lookup((sip ?? sipTls)!.host).catch(() => ({ address: "::" }));
  const transport = new Transport({
    host,
    connections: limits.connections,
    messageOctets: MESSAGE_OCTETS,
    tls: config.tls,
  });
  const endpoint: Endpoint = new Endpoint(transport, {
    method: "SUBSCRIBE",
    handle: (incoming) => notifier.handle(incoming),
    admits: ({ host }) => services.admits({ address: host }),
    onError(error, { host }) {
      if (!(error instanceof Refusal)) log.error("sip-failed", error, { address: host });
      else log.info("sip-refused", { address: host, status: error.status, cause: error.message });
    },
  });
  const partners = new Partners(services, host);
  const notifier = new Notifier(services, transport, endpoint.requests, partners);
  const temporaryKeys = new TemporaryKeys(services, partners);

  async function listen(): Promise<void> {
    if (sip) await transport.listen(sip);
    if (sipTls) await transport.listenWithTls(sipTls, !!config.clientCertificates?.length);
  }

  async function close(): Promise<void> {
    const answered = within(GRACE_MILLISECONDS, notifier.deactivate());
    await temporaryKeys.close();
    await Promise.all([answered, partners.close(), notifier.idle()]);
    await endpoint.close();
  }

  // One at a time, so that an older list of memberships never follows a newer.
  const first = listen().then(() => temporaryKeys.reconcile());
  changes.onChange(() => first.then(() => temporaryKeys.reconcile()));
  try {
    await first;
  } catch (error) {
    await close();
    throw error;
  }
  return {
    sip: sip && { host: sip.host, port: transport.address!.port },
    sipTls: sipTls && { host: sipTls.host, port: transport.tlsAddress!.port },
    subscribers: () => notifier.subscribers(),
    close,
  };
}
