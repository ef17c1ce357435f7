// The walk from K to [q − 1]K that Miller's algorithm takes, in Jacobian coordinates (x = X/Z², y = Y/Z³).
//
// Each step leaves the line it drew. At the distorted point [i]Q, and up to a factor from F_p that PF_p ignores, the
// line's value is  SLOPE·(SCALE·Qx + SHIFT) − DROP + i·RISE·Qy.
//
// K has order q and the walk stops short of [q]K, so no step meets a special case.
import { readAffine } from "./curve";
import { add, element, Fp, mul, negateIf, ONE, sub } from "./field";

export const SLOPE = element();
export const SCALE = element();
export const SHIFT = element();
export const DROP = element();
export const RISE = element();

const KX = element();
const KY = element();
const X = element();
const Y = element();
const Z = element();
const A = element();
const B = element();
const C = element();
const D = element();

export function startWalk(octets: usize): void {
  readAffine(KX, KY, octets);
  Fp.copy(X, KX);
  Fp.copy(Y, KY);
  Fp.copy(Z, ONE);
}

/** Doubles the point, along its tangent. */
export function tangent(): void {
  // The gradient 3(x² − 1)/2y is M/Z' with M = 3(X − Z²)(X + Z²) and Z' = 2YZ.
  mul(SCALE, Z, Z);
  sub(A, X, SCALE);
  add(B, X, SCALE);
  mul(A, A, B);
  add(SLOPE, A, A);
  add(SLOPE, SLOPE, A);
  add(B, Y, Y);
  mul(Z, B, Z);
  // The line times Z'Z² is M(Z²·Qx + X) − 2Y² + i·Z'Z²·Qy.
  Fp.copy(SHIFT, X);
  mul(DROP, B, Y);
  mul(RISE, Z, SCALE);
  // With S = 4XY²: X' = M² − 2S and Y' = M(S − X') − 8Y⁴.
  add(C, DROP, DROP);
  mul(A, C, X);
  mul(X, SLOPE, SLOPE);
  sub(X, X, A);
  sub(X, X, A);
  sub(A, A, X);
  mul(A, A, SLOPE);
  mul(C, C, DROP);
  sub(Y, A, C);
}

/** Adds K for a `sign` of 1 and −K for one of −1, along the chord. */
export function chord(sign: i32): void {
  Fp.copy(D, KY);
  negateIf(D, sign >> 31);
  // The gradient is R/Z' with H = Kx·Z² − X, R = Ky·Z³ − Y and Z' = ZH.
  mul(A, Z, Z);
  mul(B, A, Z);
  mul(A, A, KX);
  sub(A, A, X);
  mul(B, B, D);
  sub(SLOPE, B, Y);
  mul(Z, Z, A);
  // The line through K, times Z', is R(Qx + Kx) − Z'·Ky + i·Z'·Qy.
  Fp.copy(SCALE, ONE);
  Fp.copy(SHIFT, KX);
  mul(DROP, Z, D);
  Fp.copy(RISE, Z);
  // With V = XH²: X' = R² − H³ − 2V and Y' = R(V − X') − YH³.
  mul(B, A, A);
  mul(A, A, B);
  mul(B, B, X);
  mul(X, SLOPE, SLOPE);
  sub(X, X, A);
  sub(X, X, B);
  sub(X, X, B);
  sub(B, B, X);
  mul(B, B, SLOPE);
  mul(A, A, Y);
  sub(Y, B, A);
}
