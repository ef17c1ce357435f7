// The sockets by which any number of subscriptions reach one server.
import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { GktpError, quote } from "../../base/errors.js";
import type { Address } from "../options.js";
import type { Destination } from "./client-transactions.js";
import { Endpoint, type Incoming } from "./endpoint.js";
import { hostPort } from "./message.js";
import { Refusal } from "./refusal.js";
import { localHostFor, Transport } from "./transport.js";

/** Where SIP requests are sent. */
export type SipServer = Address & { readonly transport?: "udp" | "tcp" };

const LIMITS = { connections: 16, messageOctets: 8 * 1024 * 1024 };
const CONNECT_MILLISECONDS = 10_000;

export class Agent {
  /** Who takes the NOTIFYs of each Call-ID. */
  readonly dialogs = new Map<string, (incoming: Incoming) => void>();
  readonly endpoint: Endpoint;
  readonly #overUdp: Destination;

  private constructor(
    transport: Transport,
    private readonly server: SipServer,
    local: Address,
  ) {
    this.#overUdp = { flow: { host: server.host, port: server.port }, local, tcpPort: server.port };
    this.endpoint = new Endpoint(transport, {
      method: "NOTIFY",
      handle: (incoming) => {
        const take = this.dialogs.get(incoming.message.headers.get("call-id")!);
        if (!take) throw new Refusal(481, "there is no such subscription");
        take(incoming);
      },
    });
  }

  /** It listens on a free port, to the server's address only. */
  static async open(server: SipServer, localHost?: string): Promise<Agent> {
    const unreachable = (error: NodeJS.ErrnoException): never => {
      throw new GktpError("peer-failed", `cannot reach ${quote(server.host)} (${error.code})`);
    };
    const { address: host } = await lookup(server.host, { family: isIP(localHost ?? "") }).catch(unreachable);
    const peer = { ...server, host };
    const nearest = await localHostFor(peer).catch(unreachable);
    const own = localHost === undefined || ["0.0.0.0", "::"].includes(localHost) ? nearest : localHost;
    const transport = await Transport.listen({ host: own, port: 0 }, { ...LIMITS, only: host });
    return new Agent(transport, peer, transport.address);
  }

  async destination(): Promise<Destination> {
    if (this.server.transport !== "tcp") return this.#overUdp;
    const connection = await this.endpoint.transport.connect(this.server, CONNECT_MILLISECONDS);
    if (!connection) throw new GktpError("peer-failed", `cannot connect to ${hostPort(this.server)}`);
    return { ...this.#overUdp, flow: { ...this.#overUdp.flow, connection } };
  }
}
