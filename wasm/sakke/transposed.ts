// Tables in which sixteen secrets are looked up at once.
//
// Row i holds the odd multiples 1 to 255 of [256^i]B. It is stored transposed: one vector holds the same octet of 16
// entries, and 8 vectors in a row hold that octet of all 128. A byte shuffle, which works within registers, then picks
// the octet for 16 different digits. The whole row is read, whatever the digits.
import { indexOf } from "../digits";
import { scratch } from "../scratch";
import { negateIf, SIZE } from "./field";

export const WIDTH = 8;
/** Digits in a scalar, and rows in a table. */
export const DIGITS = 128;
export const ROW_ENTRIES = 128;

const PING = scratch(256);
const PONG = scratch(256);

/** Interleaves vector i with vector i + 8. Four rounds of that transpose 16 by 16 octets. */
function interleave(out: usize, outStride: i32, from: usize, stride: i32): void {
  for (let i = 0; i < 8; i++, out += 2 * outStride, from += stride) {
    const a = v128.load(from);
    const b = v128.load(from + 8 * stride);
    v128.store(out, i8x16.shuffle(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23));
    v128.store(out + outStride, i8x16.shuffle(a, b, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31));
  }
}

function transpose(out: usize, outStride: i32, from: usize, stride: i32): void {
  interleave(PONG, 16, from, stride);
  interleave(PING, 16, PONG, 16);
  interleave(PONG, 16, PING, 16);
  interleave(out, outStride, PONG, 16);
}

/** Turns a table of plain entries into the transposed form, in place. */
export function transposeTable(table: usize, entrySize: i32): void {
  const rowSize = ROW_ENTRIES * entrySize;
  const plain = heap.alloc(rowSize);
  for (let row = table; row < table + DIGITS * rowSize; row += rowSize) {
    memory.copy(plain, row, rowSize);
    for (let first = 0; first < ROW_ENTRIES; first += 16) {
      for (let octet = 0; octet < entrySize; octet += 16) {
        transpose(row + octet * ROW_ENTRIES + first, ROW_ENTRIES, plain + first * entrySize + octet, entrySize);
      }
    }
  }
  heap.free(plain);
}

/** Fills 16 consecutive entries, one for each lane of `in0`. */
function lookUp16(entries: usize, entrySize: i32, row: usize, in0: v128): void {
  // A shuffle gives 0 for an index outside 0 to 15, so each vector answers for its own entries alone.
  const sixteen = i8x16.splat(16);
  const in1 = i8x16.sub(in0, sixteen);
  const in2 = i8x16.sub(in1, sixteen);
  const in3 = i8x16.sub(in2, sixteen);
  const in4 = i8x16.sub(in3, sixteen);
  const in5 = i8x16.sub(in4, sixteen);
  const in6 = i8x16.sub(in5, sixteen);
  const in7 = i8x16.sub(in6, sixteen);
  for (let octet = 0; octet < entrySize; octet += 16) {
    for (let plane = PING; plane < PING + 256; plane += 16, row += ROW_ENTRIES) {
      let picked = i8x16.swizzle(v128.load(row), in0);
      picked = v128.or(picked, i8x16.swizzle(v128.load(row, 16), in1));
      picked = v128.or(picked, i8x16.swizzle(v128.load(row, 32), in2));
      picked = v128.or(picked, i8x16.swizzle(v128.load(row, 48), in3));
      picked = v128.or(picked, i8x16.swizzle(v128.load(row, 64), in4));
      picked = v128.or(picked, i8x16.swizzle(v128.load(row, 80), in5));
      picked = v128.or(picked, i8x16.swizzle(v128.load(row, 96), in6));
      picked = v128.or(picked, i8x16.swizzle(v128.load(row, 112), in7));
      v128.store(plane, picked);
    }
    transpose(entries + octet, entrySize, PING, 16);
  }
}

/**
 * Looks up digit `i` of `count` scalars, whose digits follow one another at `digits`. For a negative digit the entry's
 * last element is negated. Up to 15 entries after the last are overwritten as well.
 */
export function lookUpAll(entries: usize, entrySize: i32, table: usize, digits: usize, count: i32, i: i32): void {
  digits += 4 * i;
  for (let first = 0; first < count; first += 16) {
    for (let lane = first; lane < min(first + 16, count); lane++) {
      store<u8>(PONG + lane - first, indexOf(load<i32>(digits + 4 * DIGITS * lane)));
    }
    lookUp16(entries + first * entrySize, entrySize, table + i * ROW_ENTRIES * entrySize, v128.load(PONG));
  }
  for (let lane = 0; lane < count; lane++) {
    negateIf(entries + (lane + 1) * entrySize - SIZE, load<i32>(digits + 4 * DIGITS * lane) >> 31);
  }
}
