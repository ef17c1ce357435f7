// PF_p (RFC 6508 2.1): the non-zero a + bi in F_p², up to a factor from F_p. Its wire form, and its entry, is b/a.
// As a Group it is written additively, so `add` multiplies and `double` squares.
import { Group } from "../group";
import {
  add,
  element,
  finish,
  Fp,
  Fq,
  mul,
  mulAdd,
  negateIf,
  ONE,
  product,
  saveColumns,
  savedColumns,
  SIZE,
  sub,
  subColumns,
  ZERO,
} from "./field";

const REAL = 0;
const IMAGINARY = SIZE;
export const PF_SIZE = 2 * SIZE;

const A = element();
const B = element();
const C = element();
const AC = savedColumns();
const BD = savedColumns();

class ProjectiveField extends Group {
  constructor() {
    super(Fp, Fq, 1022, PF_SIZE, SIZE);
  }

  read(value: usize, octets: usize): void {
    Fp.copy(value + REAL, ONE);
    Fp.read(value + IMAGINARY, octets);
  }

  setNeutral(value: usize): void {
    Fp.copy(value + REAL, ONE);
    Fp.copy(value + IMAGINARY, ZERO);
  }

  double(value: usize, times: i32): void {
    for (let i = 0; i < times; i++) {
      // (a + bi)² = (a + b)(a − b) + 2ab·i
      add(A, value + REAL, value + IMAGINARY);
      sub(B, value + REAL, value + IMAGINARY);
      add(C, value + REAL, value + REAL);
      mul(value + IMAGINARY, C, value + IMAGINARY);
      mul(value + REAL, A, B);
    }
  }

  add(value: usize, entry: usize): void {
    // (a + bi)(1 + ti) = (a − bt) + (b + at)i. Adding to a and b again and again would outgrow their bound, so each
    // product takes its addend into the reduction.
    mulAdd(A, value + REAL, entry, value + IMAGINARY);
    sub(B, ZERO, entry);
    mulAdd(value + REAL, value + IMAGINARY, B, value + REAL);
    Fp.copy(value + IMAGINARY, A);
  }

  negateIf(entry: usize, mask: i32): void {
    negateIf(entry, mask);
  }

  toEntry(entry: usize, value: usize, inverse: usize): void {
    mul(entry, value + IMAGINARY, inverse);
  }
}

export const pf = new ProjectiveField();

/** value ← value·(c + di), in three products and two reductions. */
export function multiplyBy(value: usize, c: usize, d: usize): void {
  // (a + bi)(c + di) = (ac − bd) + ((a + b)(c + d) − ac − bd)i
  add(A, value + REAL, value + IMAGINARY);
  add(B, c, d);
  product(value + IMAGINARY, d);
  saveColumns(BD);
  product(value + REAL, c);
  saveColumns(AC);
  subColumns(BD);
  finish(value + REAL);
  product(A, B);
  subColumns(AC);
  subColumns(BD);
  finish(value + IMAGINARY);
}

export function writePf(octets: usize, value: usize): void {
  Fp.invert(A, value + REAL);
  pf.toEntry(A, value, A);
  Fp.write(octets, A);
}
