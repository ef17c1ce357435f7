// `gktp/crypto`: SAKKE (RFC 6508) and ECCSI (RFC 6507). Values are Uint8Arrays, and points are uncompressed.
export { type ErrorCode, GktpError, type Place } from "../base/errors.js";
export type { Random } from "../base/random.js";
export { EccsiIssuer } from "./eccsi-issuer.js";
export { EccsiSigner } from "./eccsi-signer.js";
export { EccsiVerifier } from "./eccsi-verifier.js";
export type { KeyHolder } from "./key-holder.js";
export { SakkeIssuer } from "./sakke-issuer.js";
export { SakkeReceiver } from "./sakke-receiver.js";
export { SakkeSender } from "./sakke-sender.js";
