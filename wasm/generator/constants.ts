// The core's constants. Integers are big-endian octets, as everywhere at the core's boundary.
import { type Code, data, octets } from "./emit.js";
import { g, k, nist, p, Px, Py, q, s } from "./parameters.js";
import { wideTable } from "./wide-table.js";

/** The non-adjacent form of `value`, most significant digit first. */
function nonAdjacentForm(value: bigint): bigint[] {
  const digits: bigint[] = [];
  for (let rest = value; rest > 0n; rest = (rest - digits.at(-1)) / 2n) {
    digits.push(rest % 2n === 0n ? 0n : 2n - (rest % 4n));
  }
  return digits.reverse();
}

export function constants(): Code {
  const integers = (name: string, length: number, ...values: bigint[]): Code =>
    data(
      name,
      "u8",
      values.flatMap((value) => octets(value, length)),
    );
  // The Miller loop starts from the leading digit, and draws a line for each further digit and each non-zero one.
  const miller = nonAdjacentForm(q - 1n).slice(1);
  return [
    integers("SAKKE_P", 128, p),
    integers("SAKKE_Q", 128, q),
    integers("SAKKE_GENERATOR", 128, Px, Py),
    integers("SAKKE_G", 128, g),
    integers("EDWARDS_S", 128, s),
    integers("EDWARDS_K", 128, k),
    integers("INVERSE_ROOT_EXPONENT", 128, (p - 3n) / 4n),
    integers("QUARTER_MOD_Q", 128, (q + 1n) / 4n),
    data("REDUCTION_P", "i16", wideTable(p)),
    data("REDUCTION_Q", "i16", wideTable(q)),
    data("MILLER_DIGITS", "i8", miller),
    `export const MILLER_STEPS: i32 = ${miller.length};`,
    `export const MILLER_LINES: i32 = ${miller.length + miller.filter((digit) => digit !== 0n).length};`,
    integers("P256_P", 32, nist.p),
    integers("P256_Q", 32, nist.n),
    integers("P256_B", 32, nist.b),
    integers("P256_GENERATOR", 32, nist.Gx, nist.Gy),
  ];
}
