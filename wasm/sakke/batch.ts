// Encapsulation for many members at once. All take their digit i together, so that their additions share an inversion
// and one pass over row i of a table serves sixteen of them.
import { recode } from "../digits";
import { addAll, AFFINE_SIZE } from "./affine";
import { element, Fp, Fq, LENGTH, ONE, SIZE } from "./field";
import { pf, PF_SIZE } from "./pf";
import { DIGITS, lookUpAll, WIDTH } from "./transposed";

const DIGITS_SIZE = 4 * DIGITS;

const R = element();
const K = element();

/** Room for the 2·count halves of the members' sums, and for the overhang of a look-up. */
function pointsSize(count: i32): i32 {
  return (2 * count + 16) * AFFINE_SIZE;
}

/** out = [rb]P + [r]Z for each member. `digits` holds those of every rb, then those of every r. */
function multiplyAll(out: usize, digits: usize, count: i32, tableP: usize, tableZ: usize, work: usize): i32 {
  const sums = work;
  const terms = sums + pointsSize(count);
  const products = terms + pointsSize(count);
  let regular = 1;
  for (let i = 0; i < DIGITS; i++) {
    const entries = i === 0 ? sums : terms;
    lookUpAll(entries, AFFINE_SIZE, tableP, digits, count, i);
    lookUpAll(entries + count * AFFINE_SIZE, AFFINE_SIZE, tableZ, digits + count * DIGITS_SIZE, count, i);
    if (i > 0) regular &= addAll(sums, terms, 2 * count, products);
  }
  regular &= addAll(sums, sums + count * AFFINE_SIZE, count, products);
  for (let i = 0; i < 2 * count; i++) Fp.write(out + i * LENGTH, sums + i * SIZE);
  return regular;
}

/** out = g^r for each member. */
function raiseAll(out: usize, digits: usize, count: i32, tableG: usize, work: usize): void {
  const values = work;
  const entries = values + count * PF_SIZE;
  for (let i = 0; i < DIGITS; i++) {
    lookUpAll(entries, SIZE, tableG, digits, count, i);
    for (let member = 0; member < count; member++) {
      const value = values + member * PF_SIZE;
      if (i > 0) pf.add(value, entries + member * SIZE);
      else {
        Fp.copy(value, ONE);
        Fp.copy(value + SIZE, entries + member * SIZE);
      }
    }
  }
  const inverses = entries;
  Fp.invertAll(inverses, values, PF_SIZE, count);
  for (let member = 0; member < count; member++) {
    pf.toEntry(K, values + member * PF_SIZE, inverses + member * SIZE);
    Fp.write(out + member * LENGTH, K);
  }
}

/**
 * `sakkeEncapsulate` on arrays of `count`, with the batch tables of P, Z and g.
 *
 * Returns 0, and nonsense, if an addition was a special case. Below the top digit a partial sum is smaller than the
 * multiple that is added to it, and this q allows no clash at the top. So it takes an r of zero, or an identity of ±z.
 */
export function sakkeEncapsulateAll(
  out: usize,
  w: usize,
  r: usize,
  b: usize,
  count: i32,
  batchP: usize,
  batchZ: usize,
  batchG: usize,
): i32 {
  const size = 2 * count * (DIGITS_SIZE + SIZE) + 2 * pointsSize(count);
  const digits = heap.alloc(size);
  const digitsOfR = digits + count * DIGITS_SIZE;
  const work = digitsOfR + count * DIGITS_SIZE;
  for (let member = 0; member < count; member++) {
    Fq.read(R, r + member * LENGTH);
    Fq.read(K, b + member * LENGTH);
    Fq.mul(K, K, R);
    recode(Fq, digits + member * DIGITS_SIZE, DIGITS, WIDTH, K);
    recode(Fq, digitsOfR + member * DIGITS_SIZE, DIGITS, WIDTH, R);
  }
  const regular = multiplyAll(out, digits, count, batchP, batchZ, work);
  raiseAll(w, digitsOfR, count, batchG, work);
  memory.fill(digits, 0, size);
  heap.free(digits);
  return regular;
}
