// Reading packet headers at speed. Past the end, a field reads as zero: each header's length is checked once, as a whole.

export function uint16(bytes: Uint8Array, at: number, littleEndian = false): number {
  const first = bytes[at] ?? 0;
  const second = bytes[at + 1] ?? 0;
  return littleEndian ? (second << 8) | first : (first << 8) | second;
}

export function uint32(bytes: Uint8Array, at: number, littleEndian = false): number {
  const first = uint16(bytes, at, littleEndian);
  const second = uint16(bytes, at + 2, littleEndian);
  return littleEndian ? second * 0x10000 + first : first * 0x10000 + second;
}

/** A short field as a string, for use in the key of a Map. */
export function asKey(bytes: Uint8Array): string {
  return Reflect.apply(String.fromCharCode, undefined, bytes) as string;
}

/** Octets that have arrived and are not yet used. Views of them last until the next `append`. */
export class OctetQueue {
  #buffer = new Uint8Array(0);
  #start = 0;
  #end = 0;
  /** Octets to discard that have not arrived yet. */
  #owed = 0;

  get length(): number {
    return this.#end - this.#start;
  }

  /** Whether all that was appended has been used, and nothing is still to be skipped. */
  get settled(): boolean {
    return this.length === 0 && this.#owed === 0;
  }

  append(bytes: Uint8Array): void {
    if (this.#end + bytes.length > this.#buffer.length) {
      const waiting = this.peek(this.length);
      const room = 2 * waiting.length + bytes.length;
      if (room > this.#buffer.length) this.#buffer = new Uint8Array(room + waiting.length);
      this.#buffer.set(waiting);
      [this.#start, this.#end] = [0, waiting.length];
    }
    this.#buffer.set(bytes, this.#end);
    this.#end += bytes.length;
    this.skip(0);
  }

  /** The next `length` octets, or as many as there are. */
  peek(length: number): Uint8Array {
    return this.#buffer.subarray(this.#start, Math.min(this.#start + length, this.#end));
  }

  take(length: number): Uint8Array {
    const bytes = this.peek(length);
    this.#start += bytes.length;
    return bytes;
  }

  /** Discards `length` octets, now or as they arrive. */
  skip(length: number): void {
    const now = Math.min(this.#owed + length, this.length);
    this.#owed += length - now;
    this.#start += now;
  }
}
