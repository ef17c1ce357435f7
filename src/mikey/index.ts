// `gktp/mikey`: MIKEY messages (RFC 3830, 6043 and 6509) from octets and back. Nothing here knows a key.
export {
  CERT_TYPE,
  DATA_TYPE,
  EXTENSION_TYPE,
  ID_ROLE,
  ID_SCHEME,
  ID_TYPE,
  PRF,
  SAKKE_PARAMS,
  SIGNATURE_TYPE,
  TS_TYPE,
} from "./codes.js";
export { type DecodedMessage, decodeMessage, decodePayload, MikeyError, type PartialMessage } from "./decode.js";
export { encodeMessage, encodePayload, type Message } from "./encode.js";
export type { CsIdMap, Header } from "./header.js";
export type { ClearKeys, KeyData } from "./key-data.js";
export type { DecodedPayload, Payload, PayloadType } from "./payloads.js";
