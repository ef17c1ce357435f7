const EMPTY = new Uint8Array(0);

/** Octets that arrive at one end and leave at the other, at a constant cost for each. */
export class OctetQueue {
  #buffer = EMPTY;
  #start = 0;
  #end = 0;

  get length(): number {
    return this.#end - this.#start;
  }

  /** A view of all that is queued. */
  get bytes(): Uint8Array {
    return this.#buffer.subarray(this.#start, this.#end);
  }

  push(bytes: Uint8Array): void {
    if (this.#end + bytes.length > this.#buffer.length) this.#move(2 * this.length + bytes.length);
    this.#buffer.set(bytes, this.#end);
    this.#end += bytes.length;
  }

  /** Removes the oldest octets, and gives back memory that is mostly unused. */
  drop(length: number): void {
    this.#start += length;
    if (this.length < this.#buffer.length / 8) this.#move(this.length);
  }

  #move(capacity: number): void {
    const { bytes } = this;
    this.#buffer = capacity === 0 ? EMPTY : new Uint8Array(capacity);
    this.#buffer.set(bytes);
    [this.#start, this.#end] = [0, bytes.length];
  }
}
