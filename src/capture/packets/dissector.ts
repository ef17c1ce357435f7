// Follows each frame down through its layers.
import { LIMITS } from "../../base/limits.js";
import { Fragments } from "./fragments.js";
import { type Frame, originOf, type Packet, routeOf, type Stamp } from "./frame.js";
import { PROTOCOL, readGtpU, readIp, skipExtensions } from "./ip.js";
import { LINKS } from "./link.js";
import { uint16 } from "./integers.js";
import type { Results } from "./results.js";
import { hasPort, isEspInUdp, mayMatter, MIKEY_PORT } from "./signs.js";
import { Tcp } from "./tcp.js";

const GTP_U_PORT = 2152;

export class Dissector {
  /** Link types that were met and cannot be read. */
  readonly unsupported = new Set<number>();
  readonly #results: Results;
  readonly #fragments: Fragments;
  readonly #tcp: Tcp;
  #snapped: { readonly first: Stamp; count: number; mattered: boolean } | undefined;

  constructor(results: Results) {
    this.#results = results;
    this.#fragments = new Fragments(results);
    this.#tcp = new Tcp(results);
  }

  add({ stamp, linkType, bytes, snapped }: Frame): void {
    const link = LINKS.get(linkType);
    if (!link && !this.unsupported.has(linkType)) {
      this.unsupported.add(linkType);
      const message = `frames of link type ${linkType} cannot be read, and are skipped`;
      this.#results.notice("warning", "unsupported-link", message, originOf(stamp));
    }
    const ip = link?.(bytes);
    const packet = ip && readIp(ip);
    if (snapped) {
      this.#snapped ??= { first: stamp, count: 0, mattered: false };
      this.#snapped.count++;
      this.#snapped.mattered ||= !!packet && packet.missing > 0 && mayMatter(packet.payload);
    }
    this.#packet(packet, stamp, []);
  }

  end(): void {
    this.#fragments.end();
    this.#tcp.end();
    if (!this.#snapped) return;
    const { first, count, mattered } = this.#snapped;
    const message = `the snap length cut ${count === 1 ? "1 frame" : `${count} frames`} short; capture with a snap length of 0`;
    this.#results.notice(mattered ? "error" : "warning", "snap-length", message, originOf(first));
  }

  #packet(outer: Packet | undefined, stamp: Stamp, tunnels: readonly string[]): void {
    let packet = outer && skipExtensions(outer);
    if (packet?.fragment) {
      const whole = this.#fragments.add(packet, stamp, tunnels);
      packet = whole && skipExtensions(whole);
    }
    if (!packet || packet.fragment) return;
    switch (packet.protocol) {
      case PROTOCOL.udp:
        return this.#udp(packet, stamp, tunnels);
      case PROTOCOL.tcp:
        return this.#tcp.add(packet, stamp, tunnels);
      case PROTOCOL.esp:
        return this.#esp(packet, stamp, tunnels);
      case PROTOCOL.ipv4:
      case PROTOCOL.ipv6:
        return this.#tunnel(packet.payload, stamp, [...tunnels, "IP in IP"]);
    }
  }

  /** RFC 768. A length of zero leaves it to IP. */
  #udp(packet: Packet, stamp: Stamp, tunnels: readonly string[]): void {
    const { payload } = packet;
    const data = payload.subarray(8, uint16(payload, 4) || payload.length);
    if (data.length === 0) return;
    const inner = hasPort(payload, GTP_U_PORT) ? readGtpU(data) : undefined;
    if (inner) return this.#tunnel(inner, stamp, [...tunnels, "GTP-U"]);
    if (isEspInUdp(payload)) this.#esp(packet, stamp, tunnels);
    this.#results.search(data, stamp, () => routeOf(packet, tunnels, "UDP"), hasPort(payload, MIKEY_PORT));
  }

  #tunnel(inner: Uint8Array, stamp: Stamp, tunnels: readonly string[]): void {
    if (tunnels.length <= LIMITS.tunnelDepth) this.#packet(readIp(inner), stamp, tunnels);
  }

  #esp(packet: Packet, stamp: Stamp, tunnels: readonly string[]): void {
    if (this.#results.has("esp")) return;
    const message = "the capture has IPsec ESP traffic: any message in it cannot be seen";
    this.#results.notice("warning", "esp", message, originOf(stamp, routeOf(packet, tunnels)));
  }
}
