// P-256, y² = x³ − 3x + b, with the complete formulas of Renes, Costello and Batina (2016). A number in brackets is
// the magnitude of a value, as field.ts defines it.
import { P256_B, P256_P } from "../generated/constants";
import { Group } from "../group";
import { isLess } from "../octets";
import { add, element, Fp, Fq, LENGTH, mul, mulSum, ONE, scale, SIZE, sub, ZERO } from "./field";

// An entry is (x, y). A point is (X/Z, Y/Z), with Z first.
const Z = 0;
const X = SIZE;
const Y = 2 * SIZE;
export const POINT_SIZE = 3 * SIZE;

const B = Fp.constant(P256_B);

// The products of two points' coordinates: XX = X1·X2, XY = X1·Y2 + X2·Y1, and so on.
const XX = element();
const YY = element();
const ZZ = element();
const XY = element();
const XZ = element();
const YZ = element();
const PLUS = element();
const MINUS = element();
const T = element();
const U = element();

/** Finishes a sum from XX [1], YY [1], ZZ [1], XY [3], XZ [2] and YZ [2]. */
function fromProducts(point: usize): void {
  // PLUS, MINUS = YY ± 3(XZ − b·ZZ)  [10]
  mul(T, B, ZZ);
  sub(T, XZ, T);
  scale(T, T, 3);
  add(PLUS, YY, T);
  sub(MINUS, YY, T);
  // T = 3(b·XZ − 3ZZ − XX)  [15],  U = 3XX − 3ZZ  [6]
  scale(ZZ, ZZ, 3);
  mul(T, B, XZ);
  sub(T, T, ZZ);
  sub(T, T, XX);
  scale(T, T, 3);
  scale(U, XX, 3);
  sub(U, U, ZZ);
  mulSum(point + Y, PLUS, MINUS, U, T);
  mulSum(point + Z, MINUS, YZ, XY, U);
  sub(T, ZERO, T);
  mulSum(point + X, PLUS, XY, YZ, T);
}

class P256 extends Group {
  constructor() {
    super(Fp, Fq, 256, POINT_SIZE, 2 * SIZE);
  }

  read(point: usize, octets: usize): void {
    Fp.copy(point + Z, ONE);
    Fp.read(point + X, octets);
    Fp.read(point + Y, octets + LENGTH);
  }

  setNeutral(point: usize): void {
    Fp.copy(point + Z, ZERO);
    Fp.copy(point + X, ZERO);
    Fp.copy(point + Y, ONE);
  }

  double(point: usize, times: i32): void {
    for (let i = 0; i < times; i++) {
      mul(XX, point + X, point + X);
      mul(YY, point + Y, point + Y);
      mul(ZZ, point + Z, point + Z);
      scale(T, point + X, 2);
      scale(U, point + Y, 2);
      mul(XY, T, point + Y);
      mul(XZ, T, point + Z);
      mul(YZ, U, point + Z);
      fromProducts(point);
    }
  }

  add(point: usize, entry: usize): void {
    const x = entry;
    const y = entry + SIZE;
    mul(XX, point + X, x);
    mul(YY, point + Y, y);
    Fp.copy(ZZ, point + Z);
    add(T, point + X, point + Y);
    add(U, x, y);
    mul(XY, T, U);
    sub(XY, XY, XX);
    sub(XY, XY, YY);
    mul(XZ, x, ZZ);
    add(XZ, XZ, point + X);
    mul(YZ, y, ZZ);
    add(YZ, YZ, point + Y);
    fromProducts(point);
  }

  negateIf(entry: usize, mask: i32): void {
    scale(entry + SIZE, entry + SIZE, mask | 1);
  }

  toEntry(entry: usize, point: usize, inverse: usize): void {
    mul(entry, point + X, inverse);
    mul(entry + SIZE, point + Y, inverse);
  }
}

export const p256 = new P256();

/** Writes x || y. The point at infinity comes out as zeros, which are not on the curve. */
export function writePoint(octets: usize, point: usize): void {
  Fp.invert(U, point + Z);
  mul(T, point + X, U);
  Fp.write(octets, T);
  mul(T, point + Y, U);
  Fp.write(octets + LENGTH, T);
}

/** 1 if both coordinates are below p and satisfy the equation. The curve's order is prime, so that is all to check. */
export function isOnCurve(octets: usize): i32 {
  Fp.read(XX, octets);
  Fp.read(YY, octets + LENGTH);
  // x(x² − 3) + b − y²
  mul(T, XX, XX);
  scale(U, ONE, 3);
  sub(T, T, U);
  sub(U, ZERO, YY);
  mulSum(T, T, XX, U, YY);
  add(T, T, B);
  return isLess(octets, P256_P, LENGTH) & isLess(octets + LENGTH, P256_P, LENGTH) & Fp.isZero(T);
}
