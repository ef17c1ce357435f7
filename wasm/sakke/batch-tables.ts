// Builds the transposed tables that a batch uses. Their bases are public.
import { SAKKE_G, SAKKE_GENERATOR } from "../generated/constants";
import { buildTable, Shape } from "../table";
import { addAll, AFFINE_SIZE } from "./affine";
import { readAffine } from "./curve";
import { Fp, mul, ONE, SIZE } from "./field";
import { pf } from "./pf";
import { DIGITS, ROW_ENTRIES, transposeTable, WIDTH } from "./transposed";
import { QX, QY, startWalk, tangent, X, Y } from "./walk";

const PLAIN_POWERS = new Shape(pf, WIDTH, 1, SIZE);

/** Fills `points` with [256^i]B for each row, and after those with twice each. */
function findRowBases(points: usize, base: usize): void {
  const scales = heap.alloc(4 * DIGITS * AFFINE_SIZE);
  const inverses = scales + 2 * DIGITS * AFFINE_SIZE;
  readAffine(X, Y, base);
  startWalk(X, Y, ONE, ONE);
  for (let bit = 0; bit < WIDTH * DIGITS; bit++) {
    if (bit % WIDTH < 2) {
      const at = ((bit % WIDTH) * DIGITS + bit / WIDTH) * AFFINE_SIZE;
      Fp.copy(points + at, X);
      Fp.copy(points + at + SIZE, Y);
      Fp.copy(scales + at, QX);
      Fp.copy(scales + at + SIZE, QY);
    }
    tangent();
  }
  Fp.invertAll(inverses, scales, SIZE, 4 * DIGITS);
  for (let at = 0; at < 2 * DIGITS * AFFINE_SIZE; at += SIZE) mul(points + at, points + at, inverses + at);
  heap.free(scales);
}

export function sakkeBatchTableSize(): i32 {
  return DIGITS * ROW_ENTRIES * AFFINE_SIZE;
}

/** The table of `point`, or of P if that is 0. The rows grow together, so that their additions share inversions. */
export function sakkeBuildBatchTable(table: usize, point: usize): void {
  const size = DIGITS * AFFINE_SIZE;
  const multiples = heap.alloc(4 * size);
  const steps = multiples + size;
  const terms = steps + size;
  findRowBases(multiples, point === 0 ? SAKKE_GENERATOR : point);
  for (let entry = 0; entry < ROW_ENTRIES; entry++) {
    if (entry > 0) {
      memory.copy(terms, steps, size);
      addAll(multiples, terms, DIGITS, terms + size);
    }
    for (let row = 0; row < DIGITS; row++) {
      memory.copy(table + (row * ROW_ENTRIES + entry) * AFFINE_SIZE, multiples + row * AFFINE_SIZE, AFFINE_SIZE);
    }
  }
  heap.free(multiples);
  transposeTable(table, AFFINE_SIZE);
}

export function sakkeBatchPowersSize(): i32 {
  return PLAIN_POWERS.size;
}

export function sakkeBuildBatchPowers(table: usize): void {
  buildTable(pf, PLAIN_POWERS, table, SAKKE_G);
  transposeTable(table, SIZE);
}
