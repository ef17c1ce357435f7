// The steps of SAKKE (RFC 6508 6) that lie between its hashes. Integers are 128 octets and points are x || y.
// A table argument may be 0, which is slower and gives the same result.
import { QUARTER_MOD_Q, SAKKE_G, SAKKE_GENERATOR, SAKKE_Q } from "../generated/constants";
import { isEqual, isInRange } from "../octets";
import { scratch } from "../scratch";
import { Sum } from "../sum";
import { edwards, POINT_SIZE, toWeierstrass } from "./edwards";
import { add, element, Fp, Fq, LENGTH, mul, ONE } from "./field";
import { LINES_SIZE, pair } from "./pairing";
import { pf, PF_SIZE, writePf } from "./pf";

export { hasOrderQ as sakkeHasOrderQ, isOnCurve as sakkeIsOnCurve } from "./curve";
export { buildLines as sakkeBuildLines, pair as sakkePair } from "./pairing";

const points = new Sum(edwards, 7, 2);
const powers = new Sum(pf, 7, 1);
const QUARTER = Fq.constant(QUARTER_MOD_Q);

const K = element();
const R = element();
const X = element();
const Y = element();
const DENOMINATOR = element();
const POINT = scratch(POINT_SIZE);
const POWER = scratch(PF_SIZE);
const SCALAR = scratch(LENGTH);
const OCTETS = scratch(2 * LENGTH);

/** Adds [k]base to the sum that `writeSum` ends. */
function addTerm(base: usize, table: usize, k: usize): void {
  Fq.mul(X, k, QUARTER);
  Fq.write(SCALAR, X);
  points.plus(base, table, SCALAR);
}

/** Returns 0 if the sum is the point at infinity. */
function writeSum(out: usize): i32 {
  points.into(POINT);
  toWeierstrass(X, Y, DENOMINATOR, POINT);
  Fp.invert(DENOMINATOR, DENOMINATOR);
  mul(X, X, DENOMINATOR);
  mul(Y, Y, DENOMINATOR);
  Fp.write(out, X);
  Fp.write(out + LENGTH, Y);
  return Fp.isZero(DENOMINATOR) ^ 1;
}

/** out = [r]([b]P + Z), as [rb]P + [r]Z so that both bases are fixed. */
function multiplyIdentity(out: usize, r: usize, b: usize, tableP: usize, z: usize, tableZ: usize): i32 {
  Fq.read(K, b);
  Fq.mul(K, K, r);
  addTerm(SAKKE_GENERATOR, tableP, K);
  addTerm(z, tableZ, r);
  return writeSum(out);
}

/** 1 if 2 ≤ k < q, the range of identifiers and master secrets (2.2). */
export function sakkeIsScalar(k: usize): i32 {
  return isInRange(k, 2, SAKKE_Q, LENGTH);
}

/** Z = [z]P (6.1). */
export function sakkePublicKey(out: usize, masterSecret: usize, tableP: usize): i32 {
  Fq.read(K, masterSecret);
  addTerm(SAKKE_GENERATOR, tableP, K);
  return writeSum(out);
}

/** K = [1/(b + z)]P (6.1.1). Returns 0 if b + z is zero. */
export function sakkeRsk(out: usize, masterSecret: usize, b: usize, tableP: usize): i32 {
  Fq.read(K, masterSecret);
  Fq.read(R, b);
  add(K, K, R);
  Fq.invert(K, K);
  addTerm(SAKKE_GENERATOR, tableP, K);
  return writeSum(out);
}

/** 1 if <[b]P + Z, K> = g (6.1.2). */
export function sakkeIsRsk(rsk: usize, lines: usize, b: usize, tableP: usize, z: usize, tableZ: usize): i32 {
  const finite = multiplyIdentity(OCTETS, ONE, b, tableP, z, tableZ);
  pair(SCALAR, OCTETS, rsk, lines);
  return finite & isEqual(SCALAR, SAKKE_G, LENGTH);
}

/** R = [r]([b]P + Z), for an r that is not yet reduced (6.2.1 step 3). Returns 0 if R is the point at infinity. */
export function sakkePoint(out: usize, r: usize, b: usize, tableP: usize, z: usize, tableZ: usize): i32 {
  Fq.read(R, r);
  return multiplyIdentity(out, R, b, tableP, z, tableZ);
}

/** 1 if `point` is the R that r gives (6.2.2 step 5). */
export function sakkeIsPoint(point: usize, r: usize, b: usize, tableP: usize, z: usize, tableZ: usize): i32 {
  const finite = sakkePoint(OCTETS, r, b, tableP, z, tableZ);
  return finite & isEqual(OCTETS, point, 2 * LENGTH);
}

/** out = g^r, for an r that is not yet reduced (6.2.1 step 4a). */
export function sakkePower(out: usize, r: usize, tableG: usize): void {
  Fq.read(R, r);
  Fq.write(SCALAR, R);
  powers.plus(SAKKE_G, tableG, SCALAR).into(POWER);
  writePf(out, POWER);
}

export function sakkePointTableSize(): i32 {
  return points.tableSize();
}

/** Builds the table of `point`, or of P if that is 0. */
export function sakkeBuildPointTable(table: usize, point: usize): void {
  points.buildTable(table, point === 0 ? SAKKE_GENERATOR : point);
}

export function sakkePowerTableSize(): i32 {
  return powers.tableSize();
}

export function sakkeBuildPowerTable(table: usize): void {
  powers.buildTable(table, SAKKE_G);
}

export function sakkeLinesSize(): i32 {
  return LINES_SIZE;
}
