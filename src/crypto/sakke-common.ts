// What SAKKE's sender, receiver and KMS share: the hashes and the public tables.
import { sha256 } from "@noble/hashes/sha2.js";
import { wipe } from "../base/bytes.js";
import { call } from "./core.js";
import { publicKeys } from "./public-key.js";
import { Table } from "./tables.js";
import { SAKKE_CURVE } from "./values.js";

/** n/8 of parameter set 1 (RFC 6509 appendix A). */
export const SSV_LENGTH = 16;

const HASH_LENGTH = 32;
let chain: Uint8Array[] | undefined;

/** v' of HashToIntegerRange (RFC 6508 5.1), which is not yet reduced. */
function hashToBlocks(parts: Uint8Array[], blocks: number): Uint8Array {
  // h_i = hash(h_(i−1)) does not depend on the input.
  if (chain === undefined) {
    let h: Uint8Array = new Uint8Array(HASH_LENGTH);
    chain = Array.from({ length: SAKKE_CURVE.length / HASH_LENGTH }, () => (h = sha256(h)));
  }
  const a = parts.reduce((hash, part) => hash.update(part), sha256.create()).digest();
  const v = new Uint8Array(blocks * HASH_LENGTH);
  for (let i = 0; i < blocks; i++) {
    const hash = sha256.create().update(chain[i]!).update(a);
    hash.digestInto(v.subarray(i * HASH_LENGTH));
    hash.destroy();
  }
  wipe(a);
  return v;
}

/** r = HashToIntegerRange(SSV || b, q), but for the reduction, which the core does. */
export function hashToExponent(ssv: Uint8Array, identity: Uint8Array): Uint8Array {
  return hashToBlocks([ssv, identity], SAKKE_CURVE.length / HASH_LENGTH);
}

/** value XOR HashToIntegerRange(w, 2^n): the hint H from the SSV, and the SSV from H. */
export function applyMask(value: Uint8Array, w: Uint8Array): Uint8Array {
  const mask = hashToBlocks([w], 1);
  const masked = Uint8Array.from(value, (octet, index) => octet ^ mask[HASH_LENGTH - value.length + index]!);
  wipe(mask);
  return masked;
}

const PAYBACK = 32;

function pointTable(coordinates: Uint8Array | 0): Table {
  return new Table({
    payback: PAYBACK,
    size: () => call("sakkePointTableSize"),
    build: (table) => call("sakkeBuildPointTable", table, coordinates),
  });
}

export const tableP = /* @__PURE__ */ pointTable(0);

export const tableG = /* @__PURE__ */ new Table({
  payback: PAYBACK,
  size: () => call("sakkePowerTableSize"),
  build: (table) => call("sakkeBuildPowerTable", table),
});

/** Takes a hold of a KMS Public Key Z. */
export const holdZ = /* @__PURE__ */ publicKeys(SAKKE_CURVE, "kmsPublicKey", pointTable);
