// From a frame to the IP packet in it. The link types are those of draft-ietf-opsawg-pcaplinktype.
import { uint16 } from "./integers.js";

/** Gives the IP packet in a frame, or undefined if it carries something else. */
type Link = (frame: Uint8Array) => Uint8Array | undefined;

const IP_ETHERTYPES = [0x0800, 0x86dd];
/** IEEE 802.1Q, 802.1ad, and what switches used for the outer tag before that. */
const VLAN_ETHERTYPES = [0x8100, 0x88a8, 0x9100];

/** A header of `length` octets with an EtherType at `typeAt`, and then any number of VLAN tags. */
function typed(typeAt: number, length: number): Link {
  return (frame) => {
    let type = uint16(frame, typeAt);
    let at = length;
    for (; VLAN_ETHERTYPES.includes(type); at += 4) type = uint16(frame, at + 2);
    return IP_ETHERTYPES.includes(type) ? frame.subarray(at) : undefined;
  };
}

const raw: Link = (frame) => frame;
/** The address family's number and byte order depend on the system, so IP's own version field has to decide. */
const loopback: Link = (frame) => frame.subarray(4);

export const LINKS: ReadonlyMap<number, Link> = new Map([
  [0, loopback], // NULL
  [1, typed(12, 14)], // ETHERNET
  [12, raw], // DLT_RAW, on most systems
  [14, raw], // DLT_RAW, on OpenBSD
  [101, raw], // RAW
  [108, loopback], // LOOP
  [113, typed(14, 16)], // LINUX_SLL
  [228, raw], // IPV4
  [229, raw], // IPV6
  [276, typed(0, 20)], // LINUX_SLL2
]);
