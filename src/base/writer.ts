import { badArgument, checkBytes, checkInteger } from "./arguments.js";

/** Writes big-endian fields in order, and refuses a value that does not fit its field. The mirror of `Reader`. */
export class Writer {
  #bytes: Uint8Array;
  #length = 0;
  /** How many low bits of the last octet are still free. */
  #bitsFree = 0;

  /** `expected` is how many octets to make room for at first. Up to 64, the engine needs no buffer of its own. */
  constructor(expected = 64) {
    this.#bytes = new Uint8Array(expected);
  }

  /** Octets written so far. */
  get length(): number {
    return this.#length;
  }

  /** An unsigned integer of up to 40 bits, which need not start or end on an octet boundary. */
  uint(bits: number, value: number, field: string): this {
    checkInteger(value, field, 0, 2 ** bits - 1);
    const octets = (bits - this.#bitsFree + 7) >> 3;
    this.#grow(octets);
    this.#bitsFree += 8 * octets - bits;
    let rest = value * (1 << this.#bitsFree);
    for (let i = this.#length - 1; rest > 0; i--, rest = Math.floor(rest / 256)) this.#bytes[i]! |= rest % 256;
    return this;
  }

  /** Octets with nothing before them. If `length` is given, there must be exactly that many. */
  octets(value: Uint8Array, field: string, length?: number): this {
    checkBytes(value, field, length);
    this.#grow(value.length);
    this.#bytes.set(value, this.#length - value.length);
    return this;
  }

  /** A length of `lengthBits` bits, then the octets. */
  sized(lengthBits: number, value: Uint8Array, field: string): this {
    checkBytes(value, field);
    const longest = 2 ** lengthBits - 1;
    if (value.length > longest) throw badArgument(field, `at most ${longest} octets long, not ${value.length}`);
    return this.uint(lengthBits, value.length, field).octets(value, field);
  }

  /** A copy of what has been written. */
  finish(): Uint8Array {
    return this.#bytes.slice(0, this.#length);
  }

  #grow(octets: number): void {
    this.#length += octets;
    if (this.#length <= this.#bytes.length) return;
    const larger = new Uint8Array(2 * this.#length);
    larger.set(this.#bytes);
    this.#bytes = larger;
  }
}
