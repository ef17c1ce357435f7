// MIKEY messages (RFC 3830, 6043 and 6509) from octets and back. Nothing here knows a key.
export * from "./codes.js";
export { type DecodedMessage, decodeMessage, decodePayload, MikeyError, type PartialMessage } from "./decode.js";
export { encodeMessage, encodePayload, type Message } from "./encode.js";
export type { CsIdMap, Header } from "./header.js";
export type { ClearKeys, KeyData } from "./key-data.js";
export type { DecodedPayload, Payload, PayloadType } from "./payloads.js";
