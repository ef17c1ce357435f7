import { checkObject } from "../base/arguments.js";
import { copy, wipe } from "../base/bytes.js";
import type { Random } from "../base/random.js";
import { call } from "./core.js";
import { hashSigner, multiplyG } from "./eccsi-common.js";
import { KeyHolder } from "./key-holder.js";
import { P256, toScalar, withRandomScalar } from "./values.js";

/** The KMS's side of ECCSI (RFC 6507 4.2 and 5.1.1): it holds the KSAK and issues signing keys. */
export class EccsiIssuer extends KeyHolder {
  /** The KPAK, 65 octets. */
  readonly kpak: Uint8Array;
  readonly #ksak: Uint8Array;

  /** Takes up an existing KSAK. */
  constructor(options: { ksak: Uint8Array }) {
    super();
    checkObject(options, "options");
    this.#ksak = this.own(toScalar(P256, options.ksak, "ksak"));
    this.kpak = multiplyG(this.#ksak);
  }

  /** Draws a new KSAK. */
  static generate(options?: { random?: Random }): EccsiIssuer {
    return withRandomScalar(P256, options?.random, (ksak) => new EccsiIssuer({ ksak }));
  }

  /** A copy of the KSAK, 32 octets, for the caller to store and wipe. */
  exportSecret(): Uint8Array {
    this.checkAlive();
    return copy(this.#ksak);
  }

  /** A new SSK, 32 octets, and its PVT, 65 octets, for `identity`. */
  issue(identity: Uint8Array, options?: { random?: Random }): { ssk: Uint8Array; pvt: Uint8Array } {
    this.checkAlive();
    return withRandomScalar(P256, options?.random, (v) => {
      // PVT = [v]G, SSK = KSAK + HS·v
      const pvt = multiplyG(v);
      const ssk = new Uint8Array(P256.length);
      if (call("eccsiSsk", { out: ssk }, this.#ksak, hashSigner(this.kpak, identity, pvt), v)) return { ssk, pvt };
      wipe(ssk);
      return undefined;
    });
  }
}
