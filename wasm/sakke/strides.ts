// The pairing for a receiver that has a table.
//
// The walk depends on the RSK alone, so its lines can be kept. Better still, the lines of a *stride* of up to three
// doublings and an addition multiply out to one short polynomial, which is cheaper to evaluate than they are.
// A stride from T to T' = [2^k]T + [d]K has the function that vanishes at T (2^k times), at [d]K and at −T'.
import { STRIDE_COEFFICIENTS, STRIDE_COUNT, STRIDE_LINES, STRIDES } from "../generated/constants";
import { scratch } from "../scratch";
import { readAffine } from "./curve";
import {
  accumulate,
  addColumns,
  element,
  finish,
  Fp,
  mul,
  mulAdd,
  negateIf,
  ONE,
  product,
  saveColumns,
  savedColumns,
  SIZE,
  sub,
  ZERO,
} from "./field";
import { divideFunction, evaluateMonomials, FUNCTION_SIZE, multiplyFunctions } from "./functions";
import { multiplyBy, pf, PF_SIZE, writePf } from "./pf";
import { chord, QX, QY, SLOPE, startWalk, tangent, X, Y } from "./walk";

/** The table has each function's coefficients but the last, which is 1, and number 1, which is 0. */
export const STRIDES_SIZE = STRIDE_COEFFICIENTS * SIZE;
const HIGHEST_ORDER = 10;

// What is noted of each step of the walk, which is paired with (1, 1): X, Y, SLOPE, and apart from those Z² and Z³.
const NOTE_SIZE = 3 * SIZE;
const SCALES_SIZE = 2 * SIZE;
const WORK_SIZE = STRIDE_LINES * (NOTE_SIZE + 2 * SCALES_SIZE);

const FUNCTION = scratch(FUNCTION_SIZE);
const LINE = scratch(4 * SIZE);
const MONOMIALS = scratch((HIGHEST_ORDER + 1) * SIZE);
const VALUE = scratch(PF_SIZE);
const SAVED = savedColumns();
const ROOT = element();
const A = element();
const B = element();
const C = element();

function doublingsOf(stride: i32): i32 {
  return load<i8>(STRIDES + 2 * stride);
}

function digitOf(stride: i32): i32 {
  return load<i8>(STRIDES + 2 * stride, 1);
}

function walk(notes: usize, scales: usize, rsk: usize): void {
  readAffine(A, B, rsk);
  startWalk(A, B, ONE, ONE);
  for (let stride = 0; stride < STRIDE_COUNT; stride++) {
    const doublings = doublingsOf(stride);
    const digit = digitOf(stride);
    Fp.copy(C, B);
    negateIf(C, digit >> 31);
    for (let step = 0; step < doublings + abs(digit); step++, notes += NOTE_SIZE, scales += SCALES_SIZE) {
      if (step < doublings) tangent();
      else chord(A, C);
      Fp.copy(notes, X);
      Fp.copy(notes + SIZE, Y);
      mul(notes + 2 * SIZE, SLOPE, QX);
      Fp.copy(scales, QX);
      Fp.copy(scales + SIZE, QY);
    }
  }
}

/** LINE = y − λ(x − Tx) + Ty for the step that arrived at T, and A = Tx. */
function readLine(note: usize, inverses: usize): void {
  mul(A, note, inverses);
  mul(B, note + SIZE, inverses + SIZE);
  mul(C, note + 2 * SIZE, inverses + SIZE);
  mulAdd(LINE, C, A, B);
  sub(LINE + 2 * SIZE, ZERO, C);
  Fp.copy(LINE + 3 * SIZE, ONE);
}

/** Fills `table` for an RSK. It is as secret as the RSK itself. */
export function buildStrides(table: usize, rsk: usize): void {
  const work = heap.alloc(WORK_SIZE);
  const scales = work + STRIDE_LINES * NOTE_SIZE;
  const inverses = scales + STRIDE_LINES * SCALES_SIZE;
  walk(work, scales, rsk);
  Fp.invertAll(inverses, scales, SIZE, 2 * STRIDE_LINES);

  for (let stride = 0, line = 0; stride < STRIDE_COUNT; stride++) {
    const doublings = doublingsOf(stride);
    let order = 3;
    for (let step = 0; step < doublings + abs(digitOf(stride)); step++, line++) {
      readLine(work + line * NOTE_SIZE, inverses + line * SCALES_SIZE);
      if (step === 0) memory.copy(FUNCTION, LINE, 4 * SIZE);
      else order = extend(order, step < doublings);
      Fp.copy(ROOT, A);
    }
    Fp.copy(table, FUNCTION);
    memory.copy(table + SIZE, FUNCTION + 2 * SIZE, (order - 2) * SIZE);
    table += (order - 1) * SIZE;
  }
  memory.fill(work, 0, WORK_SIZE);
  heap.free(work);
}

/** One more step: f ← f²·line/v² for a doubling and f·line/v for an addition, where v is the vertical through T. */
function extend(order: i32, doubling: bool): i32 {
  if (doubling) order = multiplyFunctions(FUNCTION, order, FUNCTION, order);
  order = multiplyFunctions(FUNCTION, order, LINE, 3);
  if (doubling) order = divideFunction(FUNCTION, order, ROOT);
  return divideFunction(FUNCTION, order, ROOT);
}

/** The real part of a function's value if `first` is 2, and the imaginary part if it is 3, with one reduction. */
function evaluate(out: usize, coefficients: usize, order: i32, first: i32): void {
  if (first === order) return Fp.copy(out, MONOMIALS + order * SIZE);
  for (let n = first; n < order; n += 2) {
    if (n > first) saveColumns(SAVED);
    product(coefficients + (n - 1) * SIZE, MONOMIALS + n * SIZE);
    if (n > first) addColumns(SAVED);
  }
  if (first === 2) accumulate(coefficients);
  if ((order & 1) === (first & 1)) accumulate(MONOMIALS + order * SIZE);
  finish(out);
}

/** out = <point, rsk>, from the table of the RSK. */
export function pairByStrides(out: usize, point: usize, table: usize): void {
  readAffine(A, B, point);
  evaluateMonomials(MONOMIALS, HIGHEST_ORDER, A, B);
  pf.setNeutral(VALUE);
  for (let stride = 0; stride < STRIDE_COUNT; stride++) {
    const order = (1 << doublingsOf(stride)) + abs(digitOf(stride)) + 1;
    pf.double(VALUE, doublingsOf(stride));
    evaluate(A, table, order, 2);
    evaluate(B, table, order, 3);
    multiplyBy(VALUE, A, B);
    table += (order - 1) * SIZE;
  }
  pf.double(VALUE, 2); // The power (p + 1)/q = 4.
  writePf(out, VALUE);
}
