// Octets assembled from the figures of RFC 3830, 6043 and 6509, beside the values they stand for.
import { fromHex as hex } from "../../src/base/bytes.js";

const fill = (octets) => "a5".repeat(octets);
const ticketPolicy = { ticketType: 1, subtype: 2, version: 3, prf: 1, flags: 0x801, policyData: hex("00") };

export const PAYLOAD_FIGURES = [
  [
    1,
    `00 01 0002 beef 01 ${fill(20)}`,
    { type: "KEMAC", encryption: 1, data: hex("beef"), macAlgorithm: 1, mac: hex(fill(20)) },
  ],
  [1, "00 00 0000 00", { type: "KEMAC", encryption: 0, data: { keys: [] }, macAlgorithm: 0, mac: hex("") }],
  [
    1,
    "00 00 0019  14 00 0001 aa  14 31 0001 bb 0002 cccc 01 07  00 22 0001 dd 01 01 01 09  00",
    {
      type: "KEMAC",
      encryption: 0,
      data: {
        keys: [
          { keyType: 0, validity: 0, key: hex("aa") },
          { keyType: 3, validity: 1, key: hex("bb"), salt: hex("cccc"), spi: hex("07") },
          { keyType: 2, validity: 2, key: hex("dd"), validFrom: hex("01"), validTo: hex("09") },
        ],
      },
      macAlgorithm: 0,
      mac: hex(""),
    },
  ],
  [2, "00 8002 beef", { type: "PKE", cache: 2, data: hex("beef") }],
  [3, `00 00 ${fill(192)} 00`, { type: "DH", group: 0, value: hex(fill(192)), validity: 0 }],
  [
    3,
    `00 01 ${fill(96)} f1 01 07`,
    { type: "DH", group: 1, value: hex(fill(96)), reserved: 15, validity: 1, spi: hex("07") },
  ],
  [3, `00 02 ${fill(128)} 00`, { type: "DH", group: 2, value: hex(fill(128)), validity: 0 }],
  [5, "00 00 0102030405060708", { type: "T", tsType: 0, value: hex("0102030405060708") }],
  [5, "00 02 01020304", { type: "T", tsType: 2, value: hex("01020304") }],
  [6, "00 01 0003 613a62", { type: "ID", idType: 1, data: hex("613a62") }],
  [7, "00 02 0002 3000", { type: "CERT", certType: 2, data: hex("3000") }],
  [8, `00 00 ${fill(20)}`, { type: "CHASH", hashFunction: 0, hash: hex(fill(20)) }],
  [8, `00 01 ${fill(16)}`, { type: "CHASH", hashFunction: 1, hash: hex(fill(16)) }],
  [8, `00 02 ${fill(32)}`, { type: "CHASH", hashFunction: 2, hash: hex(fill(32)) }],
  [9, `00 02 ${fill(32)}`, { type: "V", macAlgorithm: 2, mac: hex(fill(32)) }],
  [
    10,
    "00 03 00 0005 000106 0700",
    {
      type: "SP",
      policy: 3,
      protocol: 0,
      parameters: [
        { type: 0, value: hex("06") },
        { type: 7, value: hex("") },
      ],
    },
  ],
  [11, "00 02 beef", { type: "RAND", value: hex("beef") }],
  [12, "00 07 0000", { type: "ERR", errorNumber: 7 }],
  [12, "00 07 0102", { type: "ERR", errorNumber: 7, reserved: 0x102 }],
  [13, "00 02 03 01020304", { type: "TR", role: 2, tsType: 3, value: hex("01020304") }],
  [14, "00 f1 02 0002 beef", { type: "IDR", role: 241, idType: 2, data: hex("beef") }],
  [15, "00 01 02 beef", { type: "RANDR", role: 1, value: hex("beef") }],
  [16, "00 0001 02 03 030020 0001 00", { type: "TP", ...ticketPolicy }],
  [
    17,
    "00 0001 02 03 030020 0001 00 0001 aa 0000",
    { type: "TICKET", ...ticketPolicy, ticketData: hex("aa"), initiatorData: hex("") },
  ],
  [21, "00 f2 0002 beef", { type: "EXT", extensionType: 242, data: hex("beef") }],
  [26, "00 01 f0 0002 beef", { type: "SAKKE", params: 1, idScheme: 240, data: hex("beef") }],
  [4, `2081 ${fill(129)}`, { type: "SIGN", signatureType: 2, signature: hex(fill(129)) }],
].map(([code, text, payload]) => ({ code, bytes: hex(text), payload }));

/** From #CS to the end of the header. */
export const MAP_FIGURES = [
  ["00 01", { type: "empty" }],
  ["03 01", { type: "empty", count: 3 }],
  ["00 02", { type: "GENERIC-ID", sessions: [] }],
  [
    "02 00  01 fffffffe 00000002  03 00000004 00000005",
    {
      type: "SRTP-ID",
      sessions: [
        { policy: 1, ssrc: 0xfffffffe, roc: 2 },
        { policy: 3, ssrc: 4, roc: 5 },
      ],
    },
  ],
  [
    "01 02  04 00 82 0506 0001 aa 02 bbcc",
    {
      type: "GENERIC-ID",
      sessions: [{ csId: 4, protocol: 0, s: true, policies: hex("0506"), sessionData: hex("aa"), spi: hex("bbcc") }],
    },
  ],
].map(([text, map]) => ({ text, map }));

export const HEADER = { version: 1, dataType: 26, v: false, prf: 1, csbId: 0xfedcba98, map: { type: "empty" } };

/** The octets of HEADER, linked to the payload with this code. */
export const headerBytes = (next, dataType = 26) => Uint8Array.of(1, dataType, next, ...hex("01 fedcba98 00 01"));
