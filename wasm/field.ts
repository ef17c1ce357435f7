import { invertOctets } from "./inverse";
import { isZero } from "./octets";
import { scratch } from "./scratch";

const OCTETS = scratch(128);
const RUNNING = scratch(160);

/** A prime field. Elements are passed by address, and `out` may always be one of the operands. */
export abstract class Field {
  constructor(
    /** Octets that an element takes in memory. */
    readonly size: i32,
    /** Octets that an element takes on the wire. */
    readonly length: i32,
    readonly modulus: usize,
  ) {}

  abstract mul(out: usize, a: usize, b: usize): void;
  /** Reads any integer of `length` octets, reduced or not. */
  abstract read(out: usize, octets: usize): void;
  /** Writes the least non-negative residue. */
  abstract write(octets: usize, a: usize): void;

  copy(out: usize, a: usize): void {
    memory.copy(out, a, this.size);
  }

  /** A new element that outlives the wiping of temporaries. */
  constant(octets: usize): usize {
    const element = heap.alloc(this.size);
    this.read(element, octets);
    return element;
  }

  one(): usize {
    memory.fill(OCTETS, 0, this.length);
    store<u8>(OCTETS + this.length - 1, 1);
    return this.constant(OCTETS);
  }

  /** 1 if a is zero, else 0. */
  isZero(a: usize): i32 {
    this.write(OCTETS, a);
    return isZero(OCTETS, this.length);
  }

  /** out = 1/a, or 0 if a is 0. */
  invert(out: usize, a: usize): void {
    this.write(OCTETS, a);
    invertOctets(OCTETS, this.modulus, this.length);
    this.read(out, OCTETS);
  }

  /** Montgomery's trick: inverts `count` elements that lie `stride` octets apart into the array `out`, which is apart. */
  invertAll(out: usize, elements: usize, stride: i32, count: i32): void {
    const size = this.size;
    this.copy(out, elements);
    for (let i = 1; i < count; i++) this.mul(out + i * size, out + (i - 1) * size, elements + i * stride);
    this.invert(RUNNING, out + (count - 1) * size);
    for (let i = count - 1; i > 0; i--) {
      this.mul(out + i * size, RUNNING, out + (i - 1) * size);
      this.mul(RUNNING, RUNNING, elements + i * stride);
    }
    this.copy(out, RUNNING);
  }
}
