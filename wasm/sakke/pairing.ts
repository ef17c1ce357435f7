// The Tate-Lichtenbaum pairing of RFC 6508 3.2, for a receiver that has no table.
//
// It is symmetric, so the walk always starts from the RSK, and a point from the wire is only ever substituted into
// the lines. The walk adds odd multiples [d]K, each together with Miller's value f_d for it.
import { MILLER_DIGIT_COUNT, MILLER_DIGITS, MILLER_MULTIPLES } from "../generated/constants";
import { scratch } from "../scratch";
import { readAffine } from "./curve";
import { element, Fp, mul, negateIf, SIZE } from "./field";
import { pf, PF_SIZE, writePf } from "./pf";
import { applyLine, chord, QX, QY, startWalk, tangent, X, Y } from "./walk";

// A multiple is three fractions: x/Qx, y/Qy, and the entry of f_d.
const RATIO_X = 0;
const RATIO_Y = SIZE;
const FACTOR = 2 * SIZE;
const MULTIPLE_SIZE = 3 * SIZE;

const MULTIPLES = scratch(MILLER_MULTIPLES * MULTIPLE_SIZE);
const DENOMINATORS = scratch(MILLER_MULTIPLES * MULTIPLE_SIZE);
const INVERSES = scratch(MILLER_MULTIPLES * MULTIPLE_SIZE);
const STEP = scratch(MULTIPLE_SIZE);
const VALUE = scratch(PF_SIZE);
const POINT_X = element();
const POINT_Y = element();
const KX = element();
const KY = element();

function startFromK(): void {
  startWalk(KX, KY, POINT_X, POINT_Y);
  pf.setNeutral(VALUE);
}

/** Notes where the walk stands as multiple number `index`, still to be divided. */
function note(index: i32): void {
  const numerators = MULTIPLES + index * MULTIPLE_SIZE;
  const denominators = DENOMINATORS + index * MULTIPLE_SIZE;
  Fp.copy(numerators + RATIO_X, X);
  Fp.copy(denominators + RATIO_X, QX);
  Fp.copy(numerators + RATIO_Y, Y);
  Fp.copy(denominators + RATIO_Y, QY);
  Fp.copy(numerators + FACTOR, VALUE + SIZE);
  Fp.copy(denominators + FACTOR, VALUE);
}

function divideNoted(count: i32): void {
  Fp.invertAll(INVERSES, DENOMINATORS, SIZE, 3 * count);
  for (let at = 0; at < count * MULTIPLE_SIZE; at += SIZE) mul(MULTIPLES + at, MULTIPLES + at, INVERSES + at);
}

/** Adds the multiple that is in STEP. */
function step(): void {
  chord(STEP + RATIO_X, STEP + RATIO_Y);
  applyLine(VALUE);
  pf.add(VALUE, STEP + FACTOR);
}

/** Puts [digit]K into STEP. The digits of q − 1 are public. */
function choose(digit: i32): void {
  memory.copy(STEP, MULTIPLES + (abs(digit) >> 1) * MULTIPLE_SIZE, MULTIPLE_SIZE);
  negateIf(STEP + RATIO_Y, digit >> 31);
  negateIf(STEP + FACTOR, digit >> 31);
}

/** K, [3]K, [5]K and so on, by adding [2]K again and again. */
function findMultiples(): void {
  startFromK();
  tangent();
  applyLine(VALUE);
  note(0);
  divideNoted(1);
  choose(1);
  startFromK();
  note(0);
  for (let index = 1; index < MILLER_MULTIPLES; index++) {
    step();
    note(index);
  }
  divideNoted(MILLER_MULTIPLES);
}

/** out = <point, rsk>. */
export function pair(out: usize, point: usize, rsk: usize): void {
  readAffine(POINT_X, POINT_Y, point);
  readAffine(KX, KY, rsk);
  findMultiples();

  // The leading digit says where the walk starts.
  choose(load<i8>(MILLER_DIGITS));
  mul(KX, STEP + RATIO_X, POINT_X);
  mul(KY, STEP + RATIO_Y, POINT_Y);
  startFromK();
  pf.add(VALUE, STEP + FACTOR);

  for (let i = 1; i < MILLER_DIGIT_COUNT; i++) {
    pf.double(VALUE, 1);
    tangent();
    applyLine(VALUE);
    const digit = <i32>load<i8>(MILLER_DIGITS + i);
    if (digit === 0) continue;
    choose(digit);
    step();
  }
  pf.double(VALUE, 2); // The power (p + 1)/q = 4.
  writePf(out, VALUE);
}
