// Integers as big-endian octets. Conditions are returned as 0 or 1, and computed without a branch.

function octet(integer: usize, index: i32): i32 {
  return <i32>load<u8>(integer + index);
}

/** 1 if `value`, which is not negative, is zero. */
function isNought(value: i32): i32 {
  return (value - 1) >>> 31;
}

export function isZero(a: usize, length: i32): i32 {
  let bits = 0;
  for (let i = 0; i < length; i++) bits |= octet(a, i);
  return isNought(bits);
}

export function isEqual(a: usize, b: usize, length: i32): i32 {
  let bits = 0;
  for (let i = 0; i < length; i++) bits |= octet(a, i) ^ octet(b, i);
  return isNought(bits);
}

export function isLess(a: usize, b: usize, length: i32): i32 {
  let borrow = 0;
  for (let i = length - 1; i >= 0; i--) borrow = (octet(a, i) - octet(b, i) + borrow) >> 8;
  return -borrow;
}

/** 1 if `least` ≤ a < `bound`, where `least` is below 256. */
export function isInRange(a: usize, least: i32, bound: usize, length: i32): i32 {
  const tooSmall = isZero(a, length - 1) & ((octet(a, length - 1) - least) >>> 31);
  return isLess(a, bound, length) & (tooSmall ^ 1);
}

/** out = m − a where `mask` is −1, and a where it is 0. */
export function reflectIf(out: usize, a: usize, m: usize, length: i32, mask: i32): void {
  let carry = 0;
  for (let i = length - 1; i >= 0; i--) {
    carry += (octet(m, i) & mask) + ((octet(a, i) ^ mask) - mask);
    store<u8>(out + i, carry);
    carry >>= 8;
  }
}

/** Splits an integer into `count` unsigned digits of `width` bits, stored as i32, least significant first. */
export function toDigits(digits: usize, count: i32, width: i32, a: usize, length: i32): void {
  let buffer: u64 = 0;
  let held = 0;
  let next = length - 1;
  for (let i = 0; i < count; i++) {
    for (; held < width && next >= 0; held += 8) buffer |= (<u64>octet(a, next--)) << held;
    store<i32>(digits + 4 * i, (<i32>buffer) & ((1 << width) - 1));
    buffer >>= width;
    held -= width;
  }
}

/** Joins signed digits, whose value lies in (−m, 2m), into that value modulo m. */
export function fromDigits(out: usize, length: i32, digits: usize, count: i32, width: i32, m: usize): void {
  let buffer: i64 = 0;
  let held = 0;
  let next = 0;
  for (let i = length - 1; i >= 0; i--) {
    for (; held < 8 && next < count; held += width) buffer += (<i64>load<i32>(digits + 4 * next++)) << held;
    store<u8>(out + i, <i32>buffer);
    buffer >>= 8;
    held -= 8;
  }
  for (; next < count; held += width) buffer += (<i64>load<i32>(digits + 4 * next++)) << held;

  // What did not fit is −1 for a negative value and 1 for a large one.
  const negative = (<i32>buffer) >> 31;
  const tooLarge = ~negative & -((<i32>buffer) | (isLess(out, m, length) ^ 1));
  let carry = 0;
  for (let i = length - 1; i >= 0; i--) {
    carry += octet(out, i) + (octet(m, i) & negative) - (octet(m, i) & tooLarge);
    store<u8>(out + i, carry);
    carry >>= 8;
  }
}
