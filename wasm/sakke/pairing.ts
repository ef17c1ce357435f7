// The Tate-Lichtenbaum pairing of RFC 6508 3.2. It is symmetric, so the walk always starts from the RSK: the lines
// then depend on the receiver alone and can be kept, and a point from the wire is only ever substituted into them.
import { MILLER_DIGITS, MILLER_LINES, MILLER_STEPS } from "../generated/constants";
import { scratch } from "../scratch";
import { readAffine } from "./curve";
import { add, element, Fp, mul, SIZE, sub } from "./field";
import { chord, DROP, RISE, SCALE, SHIFT, SLOPE, startWalk, tangent } from "./miller";
import { multiplyBy, pf, PF_SIZE, writePf } from "./pf";

// A kept line has the value GRADIENT·Qx + INTERCEPT + i·Qy.
const GRADIENT = 0;
const INTERCEPT = SIZE;
const LINE_SIZE = 2 * SIZE;
export const LINES_SIZE = MILLER_LINES * LINE_SIZE;

const QX = element();
const QY = element();
const REAL = element();
const IMAGINARY = element();
const VALUE = scratch(PF_SIZE);

function digitAt(step: i32): i32 {
  return <i32>load<i8>(MILLER_DIGITS + step);
}

function keepLine(lines: usize, rises: usize, index: i32): void {
  const line = lines + index * LINE_SIZE;
  mul(line + GRADIENT, SLOPE, SCALE);
  mul(line + INTERCEPT, SLOPE, SHIFT);
  sub(line + INTERCEPT, line + INTERCEPT, DROP);
  Fp.copy(rises + index * SIZE, RISE);
}

/** Fills `lines` for an RSK. They are as secret as the RSK itself. */
export function buildLines(lines: usize, rsk: usize): void {
  const rises = heap.alloc(2 * MILLER_LINES * SIZE);
  const inverses = rises + MILLER_LINES * SIZE;
  startWalk(rsk);
  for (let step = 0, index = 0; step < MILLER_STEPS; step++) {
    tangent();
    keepLine(lines, rises, index++);
    if (digitAt(step) === 0) continue;
    chord(digitAt(step));
    keepLine(lines, rises, index++);
  }
  Fp.invertAll(inverses, rises, SIZE, MILLER_LINES);
  for (let index = 0; index < MILLER_LINES; index++) {
    const line = lines + index * LINE_SIZE;
    mul(line + GRADIENT, line + GRADIENT, inverses + index * SIZE);
    mul(line + INTERCEPT, line + INTERCEPT, inverses + index * SIZE);
  }
  memory.fill(rises, 0, 2 * MILLER_LINES * SIZE);
  heap.free(rises);
}

/** Multiplies by the next line: the tangent for a `digit` of 0, else a chord. It is drawn now if none was kept. */
function applyLine(lines: usize, index: i32, digit: i32): void {
  if (lines !== 0) {
    const line = lines + index * LINE_SIZE;
    mul(REAL, line + GRADIENT, QX);
    add(REAL, REAL, line + INTERCEPT);
    multiplyBy(VALUE, REAL, QY);
    return;
  }
  if (digit === 0) {
    tangent();
    mul(REAL, SCALE, QX);
    add(REAL, REAL, SHIFT);
  } else {
    chord(digit);
    add(REAL, QX, SHIFT); // A chord's SCALE is 1.
  }
  mul(REAL, REAL, SLOPE);
  sub(REAL, REAL, DROP);
  mul(IMAGINARY, RISE, QY);
  multiplyBy(VALUE, REAL, IMAGINARY);
}

/** out = <point, rsk>. `lines` are those of the RSK, or 0. */
export function pair(out: usize, point: usize, rsk: usize, lines: usize): void {
  readAffine(QX, QY, point);
  startWalk(rsk);
  pf.setNeutral(VALUE);
  for (let step = 0, index = 0; step < MILLER_STEPS; step++) {
    pf.double(VALUE, 1);
    applyLine(lines, index++, 0);
    if (digitAt(step) !== 0) applyLine(lines, index++, digitAt(step));
  }
  pf.double(VALUE, 2); // The power (p + 1)/q = 4.
  writePf(out, VALUE);
}
