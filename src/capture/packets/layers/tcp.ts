// Sorts TCP segments (RFC 9293 section 3.1) into their streams.
import { toOctetString } from "../../base/bytes.js";
import { LIMITS } from "../../base/limits.js";
import { originOf, type Packet, routeOf, type Stamp } from "./frame.js";
import { uint16, uint32 } from "./integers.js";
import { Recent } from "./recent.js";
import type { Results } from "./results.js";
import { isTls } from "./signs.js";
import { Stream } from "./stream.js";

const FLAG = { fin: 0x01, syn: 0x02, rst: 0x04, ack: 0x10 };

export class Tcp {
  /** A closed stream stays, so that a late retransmission is known for one. */
  readonly #streams = new Recent<Stream>(LIMITS.tcpStreams, LIMITS.tcpOctets, (stream) => stream.close());
  readonly #results: Results;

  constructor(results: Results) {
    this.#results = results;
  }

  add(packet: Packet, stamp: Stamp, tunnels: readonly string[]): void {
    const segment = packet.payload;
    const header = 4 * ((segment[12] ?? 0) >> 4);
    if (header < 20 || header > segment.length) return;
    const flags = segment[13]!;
    // What follows a reset is a remark, not data.
    const bytes = segment.subarray(flags & FLAG.rst ? segment.length : header);
    if (!this.#results.has("tls") && isTls(bytes)) {
      const message = "the capture has TLS traffic, which is encrypted: any message in it cannot be seen";
      this.#results.notice("warning", "tls", message, originOf(stamp, routeOf(packet, tunnels, "TCP")));
    }

    const from = toOctetString(packet.source) + String.fromCharCode(uint16(segment, 0));
    const to = toOctetString(packet.destination) + String.fromCharCode(uint16(segment, 2));
    const reverse = flags & FLAG.ack ? this.#streams.get(to + from) : undefined;
    if (reverse) {
      reverse.acknowledge(reverse.offsetOf(uint32(segment, 8)));
      this.#streams.set(to + from, reverse, reverse.weight);
    }

    const syn = (flags & FLAG.syn) !== 0;
    if (!syn && !(flags & FLAG.fin) && bytes.length === 0) return;
    const sequence = (uint32(segment, 4) + (syn ? 1 : 0)) >>> 0;
    const key = from + to;
    let stream = this.#streams.get(key);
    if (!stream?.admits(sequence, syn)) {
      // The one octet of a keep-alive (section 3.8.4) is not the start of anything.
      if (!syn && bytes.length === 1 && bytes[0] === 0) return;
      stream?.close();
      stream = new Stream(this.#results, routeOf(packet, tunnels, "TCP"), sequence, stamp);
    }
    const offset = stream.offsetOf(sequence);
    if (syn) stream.open(offset);
    stream.add({ offset, bytes, stamp });
    if (flags & FLAG.fin) stream.finishAt(offset + bytes.length + packet.missing);
    this.#streams.set(key, stream, stream.weight);
  }

  end(): void {
    this.#streams.clear();
  }
}
