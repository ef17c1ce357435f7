// Guesses at what traffic is, from a part of it. They decide only which notices are worth giving.
import { uint16 } from "./integers.js";

/** As IANA has registered it. */
export const MIKEY_PORT = 2269;
const IPSEC_PORT = 4500;
const SIGNALLING = /SIP\/2\.0|HTTP\/1\.|RTSP\/[12]\.|a=key-mgmt|application\/mikey|GKTP/i;
const decoder = new TextDecoder("latin1");

/** Whether `bytes` seem to be from a protocol that carries MIKEY. */
export function isSignalling(bytes: Uint8Array): boolean {
  return SIGNALLING.test(decoder.decode(bytes.subarray(0, 1500)));
}

/** Whether either port of a UDP or TCP header is `port`. */
export function hasPort(header: Uint8Array, port: number): boolean {
  return uint16(header, 0) === port || uint16(header, 2) === port;
}

/** Whether the start of an IP payload suggests that the rest could have held a message. */
export function mayMatter(payload: Uint8Array): boolean {
  return hasPort(payload, MIKEY_PORT) || isSignalling(payload);
}

/** RFC 3948 section 2: on its port, all is ESP but keep-alives and what starts with four zeros. */
export function isEspInUdp(udp: Uint8Array): boolean {
  return hasPort(udp, IPSEC_PORT) && udp.length >= 24 && udp.subarray(8, 12).some((octet) => octet !== 0);
}

/** RFC 8446 section 5.1. One record header turns up by chance in a large capture, so more must agree with it. */
export function isTls(data: Uint8Array): boolean {
  const isRecord = (at: number): boolean =>
    data.length >= at + 5 && data[at]! >= 20 && data[at]! <= 23 && data[at + 1] === 3 && data[at + 2]! <= 4;
  if (!isRecord(0)) return false;
  const end = 5 + uint16(data, 3);
  const isHello = data[0] === 22 && (data[5] === 1 || data[5] === 2) && data[6] === 0;
  return isHello || end === data.length || isRecord(end);
}
