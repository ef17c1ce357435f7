import type { Address } from "../options.js";
import type { Services } from "../services.js";
import { Endpoint } from "./endpoint.js";
import { Notifier } from "./notifier.js";
import { Partners } from "./partners.js";
import { Refusal } from "./refusal.js";
import { TemporaryKeys } from "./temporary-keys.js";
import { Transport } from "./transport.js";
import { within } from "./waiting.js";

/** Room for the longest resource list and access token. */
const MESSAGE_OCTETS = 128 * 1024;
/** How long subscribers get to answer the last NOTIFY. */
const GRACE_MILLISECONDS = 2000;

/** Serves subscriptions over UDP and TCP, and subscribes to partners (TS 24.481 6.3.13). */
export async function serveSip(
  services: Services,
  address: Address,
): Promise<{ address: Address; subscribers(): string[]; close(): Promise<void> }> {
  const { limits, log, changes } = services;
  const transport = await Transport.listen(address, { connections: limits.connections, messageOctets: MESSAGE_OCTETS });
  const endpoint: Endpoint = new Endpoint(transport, {
    method: "SUBSCRIBE",
    handle: (incoming) => notifier.handle(incoming),
    admits: ({ host }) => services.admits({ address: host }),
    onError(error, { host }) {
      if (!(error instanceof Refusal)) log.error("sip-failed", error, { address: host });
      else log.info("sip-refused", { address: host, status: error.status, cause: error.message });
    },
  });
  const partners = new Partners(services, transport.address.host);
  const notifier = new Notifier(services, transport, endpoint.requests, partners);
  const temporaryKeys = new TemporaryKeys(services, partners);

  async function close(): Promise<void> {
    const answered = within(GRACE_MILLISECONDS, notifier.deactivate());
    await temporaryKeys.close();
    await Promise.all([answered, partners.close(), notifier.idle()]);
    await endpoint.close();
  }

  // One at a time, so that an older list of memberships never follows a newer.
  const first = temporaryKeys.reconcile();
  changes.onChange(() => first.then(() => temporaryKeys.reconcile()));
  try {
    await first;
  } catch (error) {
    await close();
    throw error;
  }
  return {
    address: { host: address.host, port: transport.address.port },
    subscribers: () => notifier.subscribers(),
    close,
  };
}
