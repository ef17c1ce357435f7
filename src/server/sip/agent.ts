// The sockets by which any number of subscriptions reach one server.
import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { GktpError, quote } from "../../base/errors.js";
import { canonical, hostPort, isWildcard, localHostFor } from "./addresses.js";
import type { Destination } from "./client-transactions.js";
import { Endpoint, type Incoming } from "./endpoint.js";
import { noSubscription } from "./refusal.js";
import type { SipAddress } from "../options.js";
import { Transport } from "./transport.js";

const LIMITS = { connections: 16, messageOctets: 8 * 1024 * 1024 };

export class Agent {
  /** Who takes the NOTIFYs of each Call-ID. */
  readonly dialogs = new Map<string, (incoming: Incoming) => void>();
  readonly endpoint: Endpoint;

  private constructor(
    private readonly transport: Transport,
    private readonly server: SipAddress,
  ) {
    this.endpoint = new Endpoint(transport, {
      method: "NOTIFY",
      handle: (incoming) => {
        const take = this.dialogs.get(incoming.message.headers.get("call-id")!);
        if (!take) throw noSubscription();
        take(incoming);
      },
    });
  }

  /** It listens on a free port, to the server's address only. */
  static async open(server: SipAddress, localHost = "::"): Promise<Agent> {
    const chosen = isWildcard(localHost) ? undefined : await resolve(localHost);
    const peer = { ...server, host: await resolve(server.host, isIP(chosen ?? "")) };
    if (chosen !== undefined && isIP(chosen) !== isIP(peer.host))
      throw unreachable(server.host, `from ${chosen}, which is of another IP version`);
    const own = chosen ?? (await localHostFor(peer).catch(failedFor(server.host)));
    return new Agent(await Transport.listen({ host: own, port: 0 }, { ...LIMITS, only: peer.host }), peer);
  }

  /** A new one for each request, since a server that refused TCP may only have been restarting. */
  async destination(): Promise<Destination> {
    const { host, port, transport } = this.server;
    const connection = transport === "tcp" ? await this.transport.connect(this.server, "needed") : undefined;
    if (transport === "tcp" && !connection)
      throw new GktpError("peer-failed", `cannot connect to ${hostPort(this.server)}`);
    return { flow: { host, port, connection }, local: this.transport.address, tcpPort: port };
  }
}

const unreachable = (host: string, why: string): GktpError =>
  new GktpError("peer-failed", `cannot reach ${quote(host)} ${why}`);

const failedFor =
  (host: string) =>
  ({ code }: NodeJS.ErrnoException): never => {
    throw unreachable(host, `(${code})`);
  };

/** A host's IP address, spelt as a socket reports it. */
async function resolve(host: string, family = 0): Promise<string> {
  return canonical((await lookup(host, { family }).catch(failedFor(host))).address);
}
