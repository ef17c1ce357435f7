import { Field } from "./field";
import { reflectIf, toDigits } from "./octets";
import { scratch } from "./scratch";

const ODD_SCALAR = scratch(128);

/**
 * Writes a scalar k as `count` odd digits in (−2^width, 2^width), so that every digit costs one addition and none is
 * zero. Only an odd number has that form, so an even k is taken as −(q − k).
 */
export function recode(scalars: Field, digits: usize, count: i32, width: i32, k: usize): void {
  const length = scalars.length;
  scalars.write(ODD_SCALAR, k);
  const even = ((<i32>load<u8>(ODD_SCALAR + length - 1)) & 1) - 1;
  reflectIf(ODD_SCALAR, ODD_SCALAR, scalars.modulus, length, even);
  toDigits(digits, count, width, ODD_SCALAR, length);
  for (let i = 0; i < count; i++) {
    // An even digit is made odd by borrowing from the digit below.
    const lent = i + 1 < count ? (~load<i32>(digits + 4 * i, 4) & 1) << width : 0;
    const digit = (load<i32>(digits + 4 * i) | 1) - lent;
    store<i32>(digits + 4 * i, (digit ^ even) - even);
  }
}

/** Where a digit's multiple stands in a row of 1, 3, 5 and so on. */
export function indexOf(digit: i32): i32 {
  return (digit ^ (digit >> 31)) >> 1;
}
