import { checkObject } from "../base/arguments.js";
import { copy } from "../base/bytes.js";
import type { Random } from "../base/random.js";
import { call } from "./core.js";
import { KeyHolder } from "./key-holder.js";
import { noRsk, tablesP } from "./sakke-common.js";
import { newPoint, SAKKE_CURVE, toScalar, withRandomScalar } from "./values.js";

/** The KMS's side of SAKKE (RFC 6508 6.1): it holds the master secret and issues RSKs. */
export class SakkeIssuer extends KeyHolder {
  /** Z, 257 octets. */
  readonly kmsPublicKey: Uint8Array = newPoint(SAKKE_CURVE);
  readonly #masterSecret: Uint8Array;

  /** Takes up an existing master secret z. */
  constructor(options: { masterSecret: Uint8Array }) {
    super();
    checkObject(options, "options");
    this.#masterSecret = this.own(toScalar(SAKKE_CURVE, options.masterSecret, "masterSecret"));
    call("sakkePublicKey", { out: this.kmsPublicKey.subarray(1) }, this.#masterSecret, tablesP.single.use());
  }

  /** Draws a new master secret. */
  static generate(options?: { random?: Random }): SakkeIssuer {
    return withRandomScalar(SAKKE_CURVE, options?.random, (masterSecret) => new SakkeIssuer({ masterSecret }));
  }

  /** A copy of the master secret, 128 octets, for the caller to store and wipe. */
  exportSecret(): Uint8Array {
    this.checkAlive();
    return copy(this.#masterSecret);
  }

  /** The RSK of `identity`, 257 octets (6.1.1). */
  issue(identity: Uint8Array): Uint8Array {
    this.checkAlive();
    const b = toScalar(SAKKE_CURVE, identity, "identity");
    const rsk = newPoint(SAKKE_CURVE);
    if (call("sakkeRsk", { out: rsk.subarray(1) }, this.#masterSecret, b, tablesP.single.use())) return rsk;
    throw noRsk();
  }
}
