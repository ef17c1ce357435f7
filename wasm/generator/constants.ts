// The core's constants. Integers are big-endian octets, as everywhere at the core's boundary.
import { type Build, type Code, data, octets } from "./emit.js";
import { g, k, nist, p, Px, Py, q, s } from "./parameters.js";
import { wideTable } from "./wide-table.js";

/** The window of the Miller loop that has no table. */
const MILLER_WIDTH = 6;

/** `value` in odd digits below 2^(width − 1) in magnitude, with zeros between them, most significant first. */
function nonAdjacentForm(value: bigint, width: number): bigint[] {
  const digits: bigint[] = [];
  for (let rest = value; rest > 0n; rest = (rest - digits.at(-1)) / 2n) {
    digits.push(rest % 2n === 0n ? 0n : BigInt.asIntN(width, rest));
  }
  return digits.reverse();
}

/**
 * The walk to [q − 1]K in strides, as pairs: so many doublings, then the addition of this multiple of K. Three
 * doublings are the most that pay, and of four it is better to make two strides of two.
 */
function strides(): [doublings: number, digit: bigint][] {
  const all: [number, bigint][] = [];
  const digits = nonAdjacentForm(q - 1n, 2).slice(1);
  for (let start = 0; start < digits.length;) {
    const toAddition = digits.slice(start).findIndex((digit, i) => digit !== 0n || start + i === digits.length - 1) + 1;
    const doublings = toAddition === 4 ? 2 : Math.min(toAddition, 3);
    start += doublings;
    all.push([doublings, digits[start - 1]!]);
  }
  return all;
}

function millerConstants(): Code {
  const windowed = nonAdjacentForm(q - 1n, MILLER_WIDTH);
  const walk = strides();
  const total = (count: (doublings: number, adds: number) => number): number =>
    walk.reduce((sum, [doublings, digit]) => sum + count(doublings, digit === 0n ? 0 : 1), 0);
  return [
    data("MILLER_DIGITS", "i8", windowed),
    `export const MILLER_DIGIT_COUNT: i32 = ${windowed.length};`,
    `export const MILLER_MULTIPLES: i32 = ${2 ** (MILLER_WIDTH - 2)};`,
    data("STRIDES", "i8", walk.flat()),
    `export const STRIDE_COUNT: i32 = ${walk.length};`,
    `export const STRIDE_LINES: i32 = ${total((doublings, adds) => doublings + adds)};`,
    `export const STRIDE_COEFFICIENTS: i32 = ${total((doublings, adds) => 2 ** doublings + adds)};`,
  ];
}

export function constants(build: Build): Code {
  const integers = (name: string, length: number, ...values: bigint[]): Code =>
    data(
      name,
      "u8",
      values.flatMap((value) => octets(value, length)),
    );
  return [
    integers("SAKKE_P", 128, p),
    integers("SAKKE_Q", 128, q),
    integers("SAKKE_GENERATOR", 128, Px, Py),
    integers("SAKKE_G", 128, g),
    integers("EDWARDS_S", 128, s),
    integers("EDWARDS_K", 128, k),
    integers("INVERSE_ROOT_EXPONENT", 128, (p - 3n) / 4n),
    integers("QUARTER_MOD_Q", 128, (q + 1n) / 4n),
    data("REDUCTION_P", "i16", wideTable(p, build), 64),
    data("REDUCTION_Q", "i16", wideTable(q, build), 64),
    millerConstants(),
    integers("P256_P", 32, nist.p),
    integers("P256_Q", 32, nist.n),
    integers("P256_B", 32, nist.b),
    integers("P256_GENERATOR", 32, nist.Gx, nist.Gy),
  ];
}
