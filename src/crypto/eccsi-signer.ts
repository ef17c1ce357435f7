import { checkBytes, checkObject } from "../base/arguments.js";
import { concat, copy } from "../base/bytes.js";
import type { Random } from "../base/random.js";
import { call } from "./core.js";
import { hashMessage, hashSigner, multiplyG, tableG } from "./eccsi-common.js";
import { KeyHolder } from "./key-holder.js";
import { checkPoint, P256, toScalar, withRandomScalar } from "./values.js";

/** Signs as one identity (RFC 6507 5.2.1, on P-256 with SHA-256). */
export class EccsiSigner extends KeyHolder {
  readonly #kpak: Uint8Array;
  readonly #pvt: Uint8Array;
  readonly #hs: Uint8Array;
  readonly #ssk: Uint8Array;

  /** `kpak` and `pvt` are 65 octets each, and `ssk` up to 32. Throws `invalid-point` or `invalid-scalar`. */
  constructor(options: { kpak: Uint8Array; identity: Uint8Array; ssk: Uint8Array; pvt: Uint8Array }) {
    super();
    checkObject(options, "options");
    checkPoint(P256, options.kpak, "kpak");
    checkPoint(P256, options.pvt, "pvt");
    this.#kpak = copy(options.kpak);
    this.#pvt = copy(options.pvt);
    this.#hs = hashSigner(this.#kpak, options.identity, this.#pvt);
    this.#ssk = this.own(toScalar(P256, options.ssk, "ssk"));
  }

  /** Whether this KMS issued the SSK and PVT to this identity (5.1.2). Ask once, when they arrive. */
  validate(): boolean {
    this.checkAlive();
    return call("eccsiIsSsk", this.#ssk, this.#hs, this.#pvt.subarray(1), this.#kpak.subarray(1), tableG.use()) === 1;
  }

  /** @internal Copies of the SSK and the PVT, with which another thread can sign. */
  exportPair(): { ssk: Uint8Array; pvt: Uint8Array } {
    this.checkAlive();
    return { ssk: copy(this.#ssk), pvt: copy(this.#pvt) };
  }

  /** The signature `r || s || PVT`, 129 octets. */
  sign(message: Uint8Array, options?: { random?: Random }): Uint8Array {
    this.checkAlive();
    checkBytes(message, "message");
    return withRandomScalar(P256, options?.random, (j) => {
      // r = x([j]G), s = j/(HE + r·SSK)
      const r = multiplyG(j).subarray(1, 1 + P256.length);
      const s = new Uint8Array(P256.length);
      const usable = call("eccsiSign", { out: s }, hashMessage(this.#hs, r, message), r, this.#ssk, j);
      return usable ? concat(r, s, this.#pvt) : undefined;
    });
  }
}
