// Small helpers for writing AssemblyScript as text.

/** Lines of source, nested as is convenient. */
export type Code = string | readonly Code[];

/** Which build of the core: for 128-bit vectors, or for V8 to widen to 256 bits. */
export type Build = "plain" | "widened";

export function render(code: Code): string {
  return typeof code === "string" ? code : code.map(render).join("\n");
}

export function range(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}

/** A function whose parameters are all addresses. */
export function routine(name: string, parameters: string[], body: Code): Code {
  return [`export function ${name}(${parameters.map((p) => `${p}: usize`).join(", ")}): void {`, body, "}"];
}

/** Constant data, exported by its address. */
export function data(
  name: string,
  type: "u8" | "i8" | "i16" | "i32",
  values: readonly (number | bigint)[],
  alignment = 16,
): Code {
  return `export const ${name}: usize = memory.data<${type}>([${values.join(",")}], ${alignment});`;
}

/** The big-endian octets of `value`. */
export function octets(value: bigint, length: number): bigint[] {
  return range(length).map((index) => (value >> BigInt(8 * (length - 1 - index))) & 0xffn);
}

/** The lowest `count` digits of `value` in radix 2^bits, each in [−2^(bits−1), 2^(bits−1)). */
export function signedLimbs(value: bigint, bits: number, count: number): bigint[] {
  let rest = value;
  return range(count).map(() => {
    const limb = BigInt.asIntN(bits, rest);
    rest = (rest - limb) >> BigInt(bits);
    return limb;
  });
}

// Vector operations. Offsets are in octets.
export const load = (address: string, offset: number): string => `v128.load(${address}, ${offset})`;
export const store = (address: string, offset: number, value: string): string =>
  `v128.store(${address}, ${value}, ${offset});`;
export const add32 = (a: string, b: string): string => `i32x4.add(${a}, ${b})`;
export const sub32 = (a: string, b: string): string => `i32x4.sub(${a}, ${b})`;
export const dot = (a: string, b: string): string => `i32x4.dot_i16x8_s(${a}, ${b})`;

/** `value` moved up by `count` octets, with the top of `below` moving in. One instruction on x86 and Arm. */
export function slide(below: string, value: string, count: number): string {
  return `i8x16.shuffle(${below}, ${value}, ${range(16)
    .map((lane) => 16 - count + lane)
    .join(", ")})`;
}

/**
 * Sums `terms` as one chain, which the caller ends with a store. V8 orders a block by depth from its stores, so a
 * chain keeps each load next to its use, whereas a tree would load everything first and spill it.
 */
export function chain(terms: readonly string[]): string {
  return terms.reduce(add32);
}
