import { checkBytes, checkObject } from "../base/arguments.js";
import { concat, wipe } from "../base/bytes.js";
import { GktpError } from "../base/errors.js";
import { call } from "./core.js";
import { KeyHolder } from "./key-holder.js";
import type { PublicKey } from "./public-key.js";
import { applyMask, hashToExponent, holdZ, SSV_LENGTH, tableG, tableP } from "./sakke-common.js";
import { newPoint, SAKKE_CURVE, toScalar } from "./values.js";

/** Wraps secrets for the users of one KMS (RFC 6508 6.2.1, with parameter set 1 of RFC 6509). */
export class SakkeSender extends KeyHolder {
  readonly #z: PublicKey;

  /** `kmsPublicKey` is Z, 257 octets. Throws `invalid-point` unless it has order q. */
  constructor(options: { kmsPublicKey: Uint8Array }) {
    super();
    checkObject(options, "options");
    this.#z = this.own(holdZ(options.kmsPublicKey));
  }

  /** Builds now the tables that `uses` calls will pay back. Without it they are built once they have proved useful. */
  prepare(uses: number = Infinity): this {
    this.checkAlive();
    for (const table of [tableP, this.#z.table, tableG]) table.expect(uses);
    return this;
  }

  /** The Encapsulated Data `04 || x || y || H`, 273 octets, from which only `identity` can get the 16-octet `ssv`. */
  encapsulate(identity: Uint8Array, ssv: Uint8Array): Uint8Array {
    this.checkAlive();
    checkBytes(ssv, "ssv", SSV_LENGTH);
    const b = toScalar(SAKKE_CURVE, identity, "identity");
    const point = newPoint(SAKKE_CURVE);
    const w = new Uint8Array(SAKKE_CURVE.length);
    const r = hashToExponent(ssv, identity);
    try {
      // R = [r]([b]P + Z)
      const z = this.#z;
      if (!call("sakkePoint", { out: point.subarray(1) }, r, b, tableP.use(), z.coordinates, z.table.use())) {
        throw new GktpError("invalid-scalar", "identity can have no RSK under this KMS", { field: "identity" });
      }
      // H = SSV XOR HashToIntegerRange(g^r, 2^n)
      call("sakkePower", { out: w }, r, tableG.use());
      return concat(point, applyMask(ssv, w));
    } finally {
      wipe(r, w);
    }
  }
}
