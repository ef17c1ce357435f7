// Scalar multiplication happens on the twisted Edwards curve −u² + v² = 1 − 2u²v², where adding an entry costs seven
// multiplications and, on points of odd order, has no special case (Hisil, Wong, Carter and Dawson, 2008).
//
// E is isomorphic to u² + v² = 1 − u²v², and that curve is 4-isogenous to the twisted one (Hamburg, 2014). The way
// there and back multiplies a point by 4, so scalars are divided by 4 beforehand.
import { EDWARDS_K } from "../generated/constants";
import { Group } from "../group";
import { readAffine, S } from "./curve";
import { add, element, Fp, Fq, mul, negateIf, ONE, SIZE, sub, swapIf, ZERO } from "./field";

// A point: u = U/Z, v = V/Z and uv = T/Z.
const Z = 0;
const U = SIZE;
const V = 2 * SIZE;
const T = 3 * SIZE;
export const POINT_SIZE = 4 * SIZE;

// An entry: v + u, v − u and 4uv.
const PLUS = 0;
const MINUS = SIZE;
const PRODUCT = 2 * SIZE;

/** k² = 2s. */
const K = Fp.constant(EDWARDS_K);

const A = element();
const B = element();
const C = element();
const D = element();
// Every formula first finds its result as two fractions, u = E/G and v = H/F.
const E = element();
const F = element();
const G = element();
const H = element();

function fromFractions(point: usize, needsT: bool): void {
  mul(point + U, E, F);
  mul(point + V, G, H);
  mul(point + Z, F, G);
  if (needsT) mul(point + T, E, H);
}

/** What doubling and both isogenies start from: A = V² − U², B = V² + U², C = 2Z², E = 2UV. */
function squares(point: usize): void {
  mul(C, point + U, point + U);
  mul(D, point + V, point + V);
  sub(A, D, C);
  add(B, D, C);
  mul(C, point + Z, point + Z);
  add(C, C, C);
  mul(E, point + U, point + V);
  add(E, E, E);
}

class Edwards extends Group {
  constructor() {
    super(Fp, Fq, 1022, POINT_SIZE, 3 * SIZE);
  }

  read(point: usize, octets: usize): void {
    // (u, v) = (kx/y, (x − s)/(x + s))
    readAffine(A, G, octets);
    mul(E, K, A);
    sub(H, A, S);
    add(F, A, S);
    fromFractions(point, false);
    // (u, v) ← (2uv/(v² − u²), (v² + u²)/(2 − v² − u²))
    squares(point);
    Fp.copy(G, A);
    Fp.copy(H, B);
    sub(F, C, B);
    fromFractions(point, true);
  }

  setNeutral(point: usize): void {
    Fp.copy(point + Z, ONE);
    Fp.copy(point + U, ZERO);
    Fp.copy(point + V, ONE);
    Fp.copy(point + T, ZERO);
  }

  double(point: usize, times: i32): void {
    for (let left = times; left > 0; left--) {
      // (u, v) ← (2uv/(v² − u²), (v² + u²)/(2 − v² + u²))
      squares(point);
      Fp.copy(G, A);
      Fp.copy(H, B);
      sub(F, C, A);
      fromFractions(point, left === 1);
    }
  }

  add(point: usize, entry: usize): void {
    // (u, v) ← ((uv' + vu')/(1 − 2uvu'v'), (vv' + uu')/(1 + 2uvu'v')), each part doubled.
    sub(A, point + V, point + U);
    add(B, point + V, point + U);
    add(D, point + Z, point + Z);
    mul(C, point + T, entry + PRODUCT);
    mul(A, A, entry + MINUS);
    mul(B, B, entry + PLUS);
    add(F, D, C);
    sub(G, D, C);
    sub(E, B, A);
    add(H, B, A);
    fromFractions(point, true);
  }

  negateIf(entry: usize, mask: i32): void {
    swapIf(entry + PLUS, entry + MINUS, mask);
    negateIf(entry + PRODUCT, mask);
  }

  toEntry(entry: usize, point: usize, inverse: usize): void {
    mul(A, point + U, inverse);
    mul(B, point + V, inverse);
    add(entry + PLUS, B, A);
    sub(entry + MINUS, B, A);
    add(A, A, A);
    add(B, B, B);
    mul(entry + PRODUCT, A, B);
  }
}

export const edwards = new Edwards();

/** Maps `point` back to E, as (x/denominator, y/denominator). The denominator is zero for the point at infinity. */
export function toWeierstrass(x: usize, y: usize, denominator: usize, point: usize): void {
  // (u, v) = (2uv/(v² + u²), (v² − u²)/(2 − v² + u²)) = (E/B, A/F)
  squares(point);
  sub(F, C, A);
  // x = s(1 + v)/(1 − v), y = kx/u
  add(D, F, A);
  mul(D, D, S);
  mul(x, D, E);
  mul(y, D, B);
  mul(y, y, K);
  sub(D, F, A);
  mul(denominator, D, E);
}
