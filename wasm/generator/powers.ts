// The small table of powers of g that is compiled into the core, so that even a first encapsulation hardly squares.
import { Field } from "@noble/curves/abstract/modular.js";
import { range, signedLimbs } from "./emit.js";
import { g, p } from "./parameters.js";
import { LIMB_BITS } from "./wide-table.js";

// Its shape, as wasm/table.ts defines that.
export const BUILT_IN_WIDTH = 5;
export const BUILT_IN_PASSES = 26;
const ROWS = Math.ceil(1022 / BUILT_IN_WIDTH / BUILT_IN_PASSES);
const SLICE_LIMBS = 40;

const Fp = Field(p);

/** (1 + ti)(1 + ui) = (1 − tu) + (t + u)i, as an entry of PF_p. */
function multiply(t: bigint, u: bigint): bigint {
  return Fp.div(Fp.add(t, u), Fp.sub(1n, Fp.mul(t, u)));
}

/** The odd powers of `base`, cut into slices. */
function row(base: bigint): bigint[] {
  const square = multiply(base, base);
  const powers = [base];
  while (powers.length < 2 ** (BUILT_IN_WIDTH - 1)) powers.push(multiply(powers.at(-1), square));
  const entries = powers.map((t) => signedLimbs(t > p / 2n ? t - p : t, LIMB_BITS, 2 * SLICE_LIMBS));
  return [0, SLICE_LIMBS].flatMap((start) => entries.flatMap((limbs) => limbs.slice(start, start + SLICE_LIMBS)));
}

/** The table as 16-bit words. */
export function builtInPowers(): bigint[] {
  const bases = [g];
  while (bases.length < ROWS) {
    bases.push(range(BUILT_IN_WIDTH * BUILT_IN_PASSES).reduce((t) => multiply(t, t), bases.at(-1)));
  }
  return bases.flatMap(row);
}
