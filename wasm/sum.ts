import { Group } from "./group";
import { reflectIf, toDigits } from "./octets";
import { scratch } from "./scratch";
import { buildTable, digitCount, lookUp, rowSize } from "./table";

/** The digit width for a base that has no table, and gets a single row on the spot. */
const ROW_WIDTH = 5;

const ODD_SCALAR = scratch(128);
const ENTRY = scratch(480);

/**
 * Writes a scalar k as odd digits in (−2^width, 2^width), so that every digit costs one addition and none is zero.
 * Only an odd number has that form, so an even k is taken as −(q − k).
 */
function recode(group: Group, digits: usize, scalar: usize, width: i32): void {
  const length = group.scalars.length;
  const count = digitCount(group, width);
  const even = ((<i32>load<u8>(scalar + length - 1)) & 1) - 1;
  reflectIf(ODD_SCALAR, scalar, group.scalars.modulus, length, even);
  toDigits(digits, count, width, ODD_SCALAR, length);
  for (let i = 0; i < count; i++) {
    // An even digit is made odd by borrowing from the digit below.
    const lent = i + 1 < count ? (~load<i32>(digits + 4 * i, 4) & 1) << width : 0;
    const digit = (load<i32>(digits + 4 * i) | 1) - lent;
    store<i32>(digits + 4 * i, (digit ^ even) - even);
  }
}

class Term {
  /** The base's full table, or 0. */
  table: usize = 0;

  constructor(
    readonly digits: usize,
    readonly row: usize,
  ) {}
}

/** Computes [k1]B1 + [k2]B2 + … for public bases and secret scalars: `sum.plus(…).plus(…).into(point)`. */
export class Sum {
  private readonly terms: StaticArray<Term>;
  private count: i32 = 0;

  constructor(
    private readonly group: Group,
    /** The digit width of full tables. */
    private readonly width: i32,
    mostTerms: i32,
  ) {
    const terms = new StaticArray<Term>(mostTerms);
    for (let i = 0; i < mostTerms; i++) {
      terms[i] = new Term(scratch(4 * digitCount(group, ROW_WIDTH)), heap.alloc(rowSize(group, ROW_WIDTH)));
    }
    this.terms = terms;
  }

  tableSize(): i32 {
    return digitCount(this.group, this.width) * rowSize(this.group, this.width);
  }

  /** A full table has a row for every digit, which leaves no doubling to do. */
  buildTable(table: usize, base: usize): void {
    buildTable(this.group, table, base, this.width, digitCount(this.group, this.width));
  }

  /** Adds a term. `base` is in wire form, `table` is its full table or 0, and `scalar` is below the order. */
  plus(base: usize, table: usize, scalar: usize): Sum {
    const term = this.terms[this.count++];
    term.table = table;
    if (table === 0) buildTable(this.group, term.row, base, ROW_WIDTH, 1);
    recode(this.group, term.digits, scalar, table === 0 ? ROW_WIDTH : this.width);
    return this;
  }

  into(point: usize): void {
    this.group.setNeutral(point);
    this.addTermsWithoutTables(point);
    for (let t = 0; t < this.count; t++) {
      const term = this.terms[t];
      if (term.table === 0) continue;
      for (let i = 0, digits = digitCount(this.group, this.width); i < digits; i++) {
        this.addDigit(point, term, i, term.table + i * rowSize(this.group, this.width), this.width);
      }
    }
    this.count = 0;
  }

  /** Horner's rule, with the doublings shared by all terms (Straus). */
  private addTermsWithoutTables(point: usize): void {
    let started = false;
    for (let i = digitCount(this.group, ROW_WIDTH) - 1; i >= 0; i--) {
      if (started) this.group.double(point, ROW_WIDTH);
      for (let t = 0; t < this.count; t++) {
        const term = this.terms[t];
        if (term.table !== 0) continue;
        this.addDigit(point, term, i, term.row, ROW_WIDTH);
        started = true;
      }
    }
  }

  private addDigit(point: usize, term: Term, index: i32, row: usize, width: i32): void {
    lookUp(this.group, ENTRY, row, width, load<i32>(term.digits + 4 * index));
    this.group.add(point, ENTRY);
  }
}
