// UDP and TCP on one port (RFC 3261 18).
import type { Socket as UdpSocket } from "node:dgram";
import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Server, type Socket } from "node:net";
import { GktpError } from "../../base/errors.js";
import type { Address } from "../options.js";
import { canonical, hostPort, isWildcard, localHostFor, udpFor } from "./addresses.js";
import { Connection } from "./connection.js";

/** The other end: an IP address and a port, over UDP unless there is a connection. */
export interface Flow extends Address {
  readonly connection?: Connection;
}

export interface TransportLimits {
  readonly connections: number;
  /** In one message over TCP. */
  readonly messageOctets: number;
  /** The only IP address to listen to. */
  readonly only?: string;
}

/** The system may grant less. */
const BUFFER_OCTETS = 4 * 1024 * 1024;
const PORT_ATTEMPTS = 20;
/** How long a connection may take where UDP would do as well, and where it would not. */
const CONNECT_MILLISECONDS = { preferred: 1000, needed: 10_000 };

export class Transport {
  readonly address: Address;
  onMessage: (bytes: Uint8Array, flow: Flow) => void = () => undefined;
  readonly #sockets = new Set<Socket>();
  readonly #outgoing = new Map<string, Promise<Connection | undefined>>();
  #isClosed = false;

  private constructor(
    private readonly udp: UdpSocket,
    private readonly tcp: Server,
    private readonly limits: TransportLimits,
  ) {
    const { address: host, port } = udp.address();
    this.address = { host, port };
    for (const enlarge of ["setRecvBufferSize", "setSendBufferSize"] as const) {
      try {
        udp[enlarge](BUFFER_OCTETS);
      } catch {
        // The default will do: what is lost is sent again.
      }
    }
    // A failed send or accept concerns one peer, whose transaction times out.
    for (const each of [udp, tcp] as NodeJS.EventEmitter[]) each.on("error", () => undefined);
    udp.on("message", (bytes, { address, port }) => {
      if (port > 0 && this.#hears(address)) this.onMessage(bytes, { host: address, port });
    });
    tcp.on("connection", (socket) => {
      const { remoteAddress: host, remotePort: port } = socket;
      if (!host || !port || !this.#hears(host) || !this.#hasRoom) socket.destroy();
      else this.#adopt(socket, { host, port });
    });
  }

  static async listen({ host, port }: Address, limits: TransportLimits): Promise<Transport> {
    for (let attempts = 1; ; attempts++) {
      const tcp = createServer();
      let udp: UdpSocket | undefined;
      try {
        const { address } = await lookup(host);
        await once(tcp.listen({ host: address, port, backlog: 4096 }), "listening");
        udp = udpFor(address);
        const bound = once(udp, "listening");
        udp.bind((tcp.address() as AddressInfo).port, address);
        await bound;
        return new Transport(udp, tcp, limits);
      } catch (error) {
        tcp.close();
        udp?.close();
        // A port that is free for TCP may be taken for UDP.
        const { code } = error as NodeJS.ErrnoException;
        if (port !== 0 || code !== "EADDRINUSE" || attempts === PORT_ATTEMPTS)
          throw new GktpError("io", `cannot listen for SIP on ${hostPort({ host, port })} (${code})`);
      }
    }
  }

  /** Our address as `peer` is to write it. */
  async addressFor(peer: Address): Promise<Address> {
    const { host, port } = this.address;
    return { host: canonical(isWildcard(host) ? await localHostFor(peer) : host), port };
  }

  send(bytes: Uint8Array, { host, port, connection }: Flow): void {
    if (connection) connection.send(bytes);
    else if (!this.#isClosed) this.udp.send(bytes, port, host, () => undefined);
  }

  /**
   * A connection to `peer`, shared with others who ask. Undefined if none can be made in time. Those that are only
   * preferred leave half the room to peers that connect to us.
   */
  connect(peer: Address, need: "preferred" | "needed"): Promise<Connection | undefined> {
    const name = hostPort(peer);
    const known = this.#outgoing.get(name);
    const hasRoom = this.#hasRoom && (need === "needed" || this.#outgoing.size < this.limits.connections / 2);
    if (known || this.#isClosed || !hasRoom) return known ?? Promise.resolve(undefined);

    const localAddress = isWildcard(this.address.host) ? undefined : this.address.host;
    const socket = connect({ host: peer.host, port: peer.port, localAddress });
    const connection = this.#adopt(socket, peer);
    const made = new Promise<Connection | undefined>((resolve) => {
      const timer = setTimeout(() => socket.destroy(), CONNECT_MILLISECONDS[need]);
      const settle = (result?: Connection): void => (clearTimeout(timer), resolve(result));
      const forget = (): void => void (this.#outgoing.get(name) === made && this.#outgoing.delete(name));
      socket.on("connect", () => settle(connection)).on("end", forget);
      socket.prependListener("close", () => (forget(), settle()));
    });
    this.#outgoing.set(name, made);
    return made;
  }

  async close(): Promise<void> {
    if (this.#isClosed) return;
    this.#isClosed = true;
    // A datagram leaves a turn after it was sent.
    await new Promise(setImmediate);
    const closed = [once(this.udp.close(), "close"), once(this.tcp.close(), "close")];
    for (const socket of this.#sockets) socket.destroy();
    await Promise.all(closed);
  }

  get #hasRoom(): boolean {
    return this.#sockets.size < this.limits.connections;
  }

  #hears(host: string): boolean {
    return !this.#isClosed && host === (this.limits.only ?? host);
  }

  #adopt(socket: Socket, { host, port }: Address): Connection {
    this.#sockets.add(socket.on("close", () => this.#sockets.delete(socket)));
    const connection: Connection = new Connection(socket, this.limits.messageOctets, (bytes) =>
      this.onMessage(bytes, { host, port, connection }),
    );
    return connection;
  }
}
