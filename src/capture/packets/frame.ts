// What the layers of a capture hand to one another.
import { GktpError } from "../../base/errors.js";
import type { Origin } from "../finding.js";
import { uint16 } from "./integers.js";

/** Which frame of the file, and when it was captured. */
export interface Stamp {
  /** From 1, as Wireshark counts. */
  readonly number: number;
  /** Since 1970. NaN where the file does not say. */
  readonly seconds: number;
  readonly nanoseconds: number;
}

export interface Frame {
  readonly stamp: Stamp;
  readonly linkType: number;
  /** A view that lasts only until the next frame is read. */
  readonly bytes: Uint8Array;
  /** Whether the snap length cut its end off. */
  readonly snapped: boolean;
}

/** One of the file formats. */
export interface FrameReader {
  /** How many frames it has given. */
  readonly count: number;
  /** The next frame, or undefined until more of the file has arrived. Throws if the file is damaged. */
  next(): Frame | undefined;
}

/** In both formats, another major version is a layout that this code would misread. */
export function checkVersion(format: string, major: number, known: number): void {
  if (major !== known) throw new GktpError("unsupported", `it is version ${major} of ${format}, not ${known}`);
}

/** An IP packet, or a fragment of one. Its arrays are views of the frame. */
export interface Packet {
  readonly source: Uint8Array;
  readonly destination: Uint8Array;
  readonly protocol: number;
  readonly payload: Uint8Array;
  /** Octets of payload that were sent but not captured. */
  readonly missing: number;
  readonly fragment?: { readonly id: number; readonly offset: number; readonly more: boolean } | undefined;
}

/** The way that a packet took. */
export type Route = Pick<Origin, "source" | "destination" | "via">;

/** The addresses of a packet, with the ports that UDP and TCP both put first if `transport` names one of them. */
export function routeOf(packet: Packet, tunnels: readonly string[], transport?: "UDP" | "TCP"): Route {
  const endpoint = (address: Uint8Array, portAt: number): string => {
    const host = address.length === 4 ? address.join(".") : ipv6Text(address);
    if (!transport) return host;
    return `${address.length === 4 ? host : `[${host}]`}:${uint16(packet.payload, portAt)}`;
  };
  const via = transport ? [...tunnels, transport] : tunnels;
  return { source: endpoint(packet.source, 0), destination: endpoint(packet.destination, 2), via };
}

export function originOf({ number, seconds, nanoseconds }: Stamp, route?: Route): Origin {
  const date = new Date(seconds * 1000);
  if (Number.isNaN(date.getTime())) return { frame: number, ...route };
  // Three, six or nine decimals: as many as it takes.
  const fraction = String(nanoseconds)
    .padStart(9, "0")
    .replace(/(000){1,2}$/, "");
  return { frame: number, time: `${date.toISOString().slice(0, -4)}${fraction}Z`, ...route };
}

/** RFC 5952 section 4: the first longest run of two or more zero groups becomes "::". */
function ipv6Text(address: Uint8Array): string {
  const groups = Array.from({ length: 8 }, (_, i) => uint16(address, 2 * i).toString(16));
  let [end, longest, run] = [0, 1, 0];
  for (const [i, group] of groups.entries()) {
    run = group === "0" ? run + 1 : 0;
    if (run > longest) [end, longest] = [i + 1, run];
  }
  return end === 0 ? groups.join(":") : `${groups.slice(0, end - longest).join(":")}::${groups.slice(end).join(":")}`;
}
