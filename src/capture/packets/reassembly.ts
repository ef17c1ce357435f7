// Puts IP fragments or TCP segments in order.
import { copy } from "../../base/bytes.js";
import type { Stamp } from "./frame.js";

export interface Piece {
  readonly offset: number;
  readonly bytes: Uint8Array;
  readonly stamp: Stamp;
}

/** What it costs to hold a piece: its octets, and about this much for the objects around them. */
export const weightOf = ({ bytes }: Piece): number => bytes.length + 400;

/** A piece that outlasts its frame. */
export const kept = ({ offset, bytes, stamp }: Piece): Piece => ({ offset, bytes: copy(bytes), stamp });

/** Takes pieces in any order, repeated or overlapping, and delivers each octet once and in order. */
export class Reassembly {
  /** The offset of the next octet to deliver. */
  position: number;
  /** Pieces that wait behind a hole, by rising offset. The owner keeps their number down. */
  readonly waiting: Piece[] = [];
  /** The weight of those. */
  weight = 0;
  readonly #deliver: (piece: Piece) => void;

  constructor(position: number, deliver: (piece: Piece) => void) {
    this.position = position;
    this.#deliver = deliver;
  }

  add(piece: Piece): void {
    if (piece.bytes.length === 0) return;
    if (piece.offset <= this.position) {
      this.#pass(piece);
      this.skipTo(this.position);
      return;
    }
    const before = this.waiting.findLastIndex(({ offset }) => offset <= piece.offset);
    const previous = this.waiting[before];
    if (previous && previous.offset + previous.bytes.length >= piece.offset + piece.bytes.length) return;
    this.waiting.splice(before + 1, 0, kept(piece));
    this.weight += weightOf(piece);
  }

  /** Gives up on all before `position`, and delivers what follows without a hole. */
  skipTo(position: number): void {
    this.position = position;
    while (this.waiting[0] && this.waiting[0].offset <= this.position) {
      const piece = this.waiting.shift()!;
      this.weight -= weightOf(piece);
      this.#pass(piece);
    }
  }

  #pass({ offset, bytes, stamp }: Piece): void {
    const fresh = { offset: this.position, bytes: bytes.subarray(this.position - offset), stamp };
    this.position += fresh.bytes.length;
    if (fresh.bytes.length > 0) this.#deliver(fresh);
  }
}
