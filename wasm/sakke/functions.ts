// Polynomial functions on the curve, as arrays of coefficients.
//
// Coefficient n belongs to the monomial with a pole of order n at infinity: 1, none, x, y, x², xy, x³, and so on.
// A function's *order* is the n of its last coefficient.
import { scratch } from "../scratch";
import { add, element, Fp, mul, mulAdd, SIZE, sub, ZERO } from "./field";

/** Room for the square of a function of order 5 times a line. */
export const FUNCTION_SIZE = 14 * SIZE;

const RESULT = scratch(FUNCTION_SIZE);
const MINUS_THRICE = element();

/** f ← f·g, and returns the product's order. */
export function multiplyFunctions(f: usize, orderF: i32, g: usize, orderG: i32): i32 {
  memory.fill(RESULT, 0, FUNCTION_SIZE);
  for (let i = 0; i <= orderF; i++) {
    if (i === 1) continue;
    const factor = f + i * SIZE;
    sub(MINUS_THRICE, ZERO, factor);
    add(MINUS_THRICE, MINUS_THRICE, MINUS_THRICE);
    sub(MINUS_THRICE, MINUS_THRICE, factor);
    for (let j = 0; j <= orderG; j++) {
      if (j === 1) continue;
      const sum = RESULT + (i + j) * SIZE;
      mulAdd(sum, factor, g + j * SIZE, sum);
      // Where both monomials have a y, y² = x³ − 3x.
      if (i & j & 1) mulAdd(sum - 4 * SIZE, MINUS_THRICE, g + j * SIZE, sum - 4 * SIZE);
    }
  }
  memory.copy(f, RESULT, FUNCTION_SIZE);
  return orderF + orderG;
}

/** f ← f/(x − root), which must leave no remainder, and returns the quotient's order. */
export function divideFunction(f: usize, order: i32, root: usize): i32 {
  // Horner's rule, on the part with y and the part without.
  for (let n = order - 2; n >= 2; n--) mulAdd(f + n * SIZE, root, f + (n + 2) * SIZE, f + n * SIZE);
  memory.copy(f, f + 2 * SIZE, (order - 1) * SIZE);
  Fp.copy(f + SIZE, ZERO);
  return order - 2;
}

/** Fills `values` up to `order` with the monomials at [i]Q = (−Qx, i·Qy), leaving out the factor i of the odd ones. */
export function evaluateMonomials(values: usize, order: i32, qx: usize, qy: usize): void {
  sub(values + 2 * SIZE, ZERO, qx);
  Fp.copy(values + 3 * SIZE, qy);
  for (let n = 4; n <= order; n++) mul(values + n * SIZE, values + (n - 2) * SIZE, values + 2 * SIZE);
}
