// The steps of ECCSI (RFC 6507 5) that lie between its hashes. Integers are 32 octets and points are x || y.
// A table argument may be 0, which is slower and gives the same result.
import { P256_GENERATOR, P256_P, P256_Q } from "../generated/constants";
import { isEqual, isInRange } from "../octets";
import { scratch } from "../scratch";
import { Sum } from "../sum";
import { SHAPE } from "./batch";
import { p256, POINT_SIZE, writePoint } from "./curve";
import { add, element, Fq, LENGTH, sub, ZERO } from "./field";

export { eccsiCommitAll, eccsiSignAll } from "./batch";
export { isOnCurve as eccsiIsOnCurve } from "./curve";

const points = new Sum(p256, SHAPE, 3);

const A = element();
const B = element();
const C = element();
const POINT = scratch(POINT_SIZE);
const OCTETS = scratch(2 * LENGTH);

function writeSum(out: usize): void {
  points.into(POINT);
  writePoint(out, POINT);
}

/** A = a + b·c modulo q, from octets. B keeps b. */
function multiplyAdd(a: usize, b: usize, c: usize): void {
  Fq.read(A, a);
  Fq.read(B, b);
  Fq.read(C, c);
  Fq.mul(C, B, C);
  add(A, A, C);
}

/** 1 if 1 ≤ k < q. */
export function eccsiIsScalar(k: usize): i32 {
  return isInRange(k, 1, P256_Q, LENGTH);
}

/** out = [k]G: the KPAK, a PVT or J. */
export function eccsiMultiply(out: usize, k: usize, tableG: usize): void {
  Fq.read(A, k);
  points.plus(P256_GENERATOR, tableG, A);
  writeSum(out);
}

/** SSK = KSAK + HS·v (5.1.1 step 4). Returns 0 if the SSK or HS is zero, and another v must be drawn. */
export function eccsiSsk(out: usize, ksak: usize, hs: usize, v: usize): i32 {
  multiplyAdd(ksak, hs, v);
  Fq.write(out, A);
  return (Fq.isZero(A) | Fq.isZero(B)) ^ 1;
}

/** 1 if KPAK = [SSK]G − [HS]PVT (5.1.2 step 3). */
export function eccsiIsSsk(ssk: usize, hs: usize, pvt: usize, kpak: usize, tableG: usize): i32 {
  Fq.read(A, ssk);
  points.plus(P256_GENERATOR, tableG, A);
  Fq.read(A, hs);
  sub(A, ZERO, A);
  points.plus(pvt, 0, A);
  writeSum(OCTETS);
  return isEqual(OCTETS, kpak, 2 * LENGTH);
}

/** s = j/(HE + r·SSK) (5.2.1 steps 4 and 5). Returns 0 if the divisor or r is zero, and another j must be drawn. */
export function eccsiSign(out: usize, he: usize, r: usize, ssk: usize, j: usize): i32 {
  multiplyAdd(he, r, ssk);
  Fq.invert(A, A);
  Fq.read(C, j);
  Fq.mul(A, A, C);
  Fq.write(out, A);
  return (Fq.isZero(A) | Fq.isZero(B)) ^ 1;
}

/** 1 if `signature`, which is r || s || 04 || PVT with the PVT on the curve, is valid (5.2.2 steps 4 to 6). */
export function eccsiVerify(signature: usize, hs: usize, he: usize, kpak: usize, tableKpak: usize, tableG: usize): i32 {
  const r = signature;
  const s = signature + LENGTH;
  const pvt = signature + 2 * LENGTH + 1;
  // J = [s]([HE]G + [r]([HS]PVT + KPAK)) = [s·HE]G + [s·r]KPAK + [s·r·HS]PVT
  Fq.read(A, s);
  Fq.read(B, he);
  Fq.mul(B, B, A);
  points.plus(P256_GENERATOR, tableG, B);
  Fq.read(B, r);
  Fq.mul(A, A, B);
  points.plus(kpak, tableKpak, A);
  Fq.read(B, hs);
  Fq.mul(A, A, B);
  points.plus(pvt, 0, A);
  writeSum(OCTETS);
  return isInRange(r, 1, P256_P, LENGTH) & eccsiIsScalar(s) & isEqual(OCTETS, r, LENGTH);
}

export function eccsiTableSize(): i32 {
  return points.shape.size;
}

/** Builds the table of `point`, or of G if that is 0. */
export function eccsiBuildTable(table: usize, point: usize): void {
  points.buildTable(table, point === 0 ? P256_GENERATOR : point);
}

/** out = G, which HS hashes. */
export function eccsiGenerator(out: usize): void {
  memory.copy(out, P256_GENERATOR, 2 * LENGTH);
}
