import { checkBytes, checkObject } from "../base/arguments.js";
import { call } from "./core.js";
import { hashMessage, hashSigner, holdKpak, SIGNATURE_LENGTH, tableG } from "./eccsi-common.js";
import { KeyHolder } from "./key-holder.js";
import { P256, UNCOMPRESSED } from "./values.js";

/** Checks signatures by the users of one KMS (RFC 6507 5.2.2, on P-256 with SHA-256). */
export class EccsiVerifier extends KeyHolder {
  readonly #kpak: ReturnType<typeof holdKpak>;

  /** `kpak` is 65 octets. Throws `invalid-point` unless it is on the curve. */
  constructor(options: { kpak: Uint8Array }) {
    super();
    checkObject(options, "options");
    this.#kpak = this.own(holdKpak(options.kpak));
  }

  /** Whether `identity` signed `message`. A signature of the wrong length, or with a part out of range, is false. */
  verify(identity: Uint8Array, message: Uint8Array, signature: Uint8Array): boolean {
    this.checkAlive();
    checkBytes(identity, "identity");
    checkBytes(message, "message");
    checkBytes(signature, "signature");
    const pvt = signature.subarray(2 * P256.length);
    if (signature.length !== SIGNATURE_LENGTH || pvt[0] !== UNCOMPRESSED || !P256.isOnCurve(pvt.subarray(1)))
      return false;
    const kpak = this.#kpak;
    const hs = hashSigner(kpak.point, identity, pvt);
    const he = hashMessage(hs, signature.subarray(0, P256.length), message);
    return call("eccsiVerify", signature, hs, he, kpak.coordinates, kpak.tables.single.use(), tableG.use()) === 1;
  }
}
