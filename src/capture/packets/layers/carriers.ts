// Protocols above UDP or TCP that hold a MIKEY message, SDP or SIP in a field of their own.
import { concat, toOctetString } from "../../../base/bytes.js";
import { attempt, GktpError } from "../../../base/errors.js";
import { inflate } from "../../protocols/inflate.js";
import { readMessage } from "../../protocols/websocket.js";
import { decodeBase64 } from "../../text-forms/base64.js";
import { uint16 } from "../integers.js";
import { type Item, itemsOf, type Layer } from "./layer.js";

/** RFC 3550 12.1, and RFC 5761 section 4 for the range that tells RTCP from RTP. */
const RTCP = { first: 192, app: 204, last: 223 };
/** TS 24.380 8.3.3.10. From this ID on, a field's length has two octets (8.1.3). */
const PCK_I_MESSAGE = 192;
/** RFC 7692 7.2.2 has the receiver add the first four octets. The others are an empty last block. */
const LAST_BLOCK = Uint8Array.of(0, 0, 0xff, 0xff, 3, 0);

const hasRtpVersion = (payload: Uint8Array): boolean => payload.length >= 8 && payload[0]! >> 6 === 2;

/** The fields of an APP packet of TS 24.380, each of which is padded to a multiple of four octets. */
function fieldsOf(data: Uint8Array): ReturnType<typeof itemsOf> {
  const read = (at: number): Item =>
    data[at]! < PCK_I_MESSAGE
      ? { type: data[at]!, end: at + 2 + data[at + 1]! }
      : { type: data[at]!, start: at + 3, end: at + 3 + uint16(data, at + 1) };
  return itemsOf(data, 2, read, 4);
}

/** Some senders put the message in as base64. */
function messageIn(value: Uint8Array): Uint8Array {
  const text = toOctetString(value);
  const decoded = /^A[QR]/.test(text) ? attempt(() => decodeBase64(text, "the field")) : value;
  return decoded instanceof GktpError ? value : decoded;
}

export const CARRIERS: readonly Layer[] = [
  {
    name: "WebSocket",
    role: "carrier",
    // A stream gives only messages of protocols that it knows, and this is the last of them to be tried.
    looksLike: (_, { ports }) => ports?.transport === "TCP",
    open(frames, path, inner) {
      const message = readMessage(frames);
      if (!message?.isCompressed) return !!message && inner.payload(message.payload, path);
      // Where the data refers to earlier messages, it does not inflate on its own.
      const inflated = attempt(() => inflate(concat(message.payload, LAST_BLOCK)));
      if (inflated instanceof GktpError || !inflated.isWhole) return inner.skip("compressed WebSocket");
      return inner.payload(inflated.bytes, path);
    },
  },
  {
    // In a session that was set up beforehand, the Connect message of MCPC brings the key of a private call.
    name: "RTCP",
    role: "carrier",
    looksLike: (payload) => hasRtpVersion(payload) && payload[1]! >= RTCP.first && payload[1]! <= RTCP.last,
    open(compound, path, inner) {
      const read = (at: number): Item => ({ type: compound[at + 1]!, end: at + 4 + 4 * uint16(compound, at + 2) });
      let isRead = false;
      for (const [type, packet] of itemsOf(compound, 4, read)) {
        if (type !== RTCP.app || toOctetString(packet.subarray(4, 8)) !== "MCPC") continue;
        isRead = true;
        for (const [id, value] of fieldsOf(packet.subarray(8))) {
          if (id === PCK_I_MESSAGE) inner.message(messageIn(value), { ...path, carrier: "RTCP MCPC" });
        }
      }
      return isRead;
    },
  },
  { name: "RTP", looksLike: hasRtpVersion },
  {
    // TS 24.379 clause 15: off the network, a call's SDP is a field with two octets of length before it.
    name: "MONP",
    role: "carrier",
    port: [8809],
    open(message, path, inner) {
      const at = toOctetString(message).search(/(?<=[^]{2})v=0\r?\n/);
      return at > 0 && inner.payload(message.subarray(at, at + uint16(message, at - 2)), path);
    },
  },
];
