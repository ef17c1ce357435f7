import { checkBytes } from "../base/arguments.js";
import { copy, toHex } from "../base/bytes.js";
import type { Table } from "./tables.js";
import { checkPoint, type Curve, pointLength } from "./values.js";

/** One object's hold on a KMS's public key. */
export interface PublicKey {
  readonly point: Uint8Array;
  /** The point without its leading 04. */
  readonly coordinates: Uint8Array;
  readonly table: Table;
  /** Gives up the hold. The table goes with the last one. */
  drop(): void;
}

/**
 * Returns a function that takes hold of a public key on `curve`. However many objects hold a key, it is checked once
 * and has one table.
 */
export function publicKeys(
  curve: Curve,
  field: string,
  makeTable: (coordinates: Uint8Array) => Table,
): (point: Uint8Array) => PublicKey {
  const held = new Map<string, { key: PublicKey; holders: number }>();

  function enter(name: string, point: Uint8Array): { key: PublicKey; holders: number } {
    const coordinates = point.subarray(1);
    const table = makeTable(coordinates);
    const drop = (): void => {
      if (--entry.holders > 0) return;
      held.delete(name);
      table.drop();
    };
    const entry = { key: { point, coordinates, table, drop }, holders: 0 };
    held.set(name, entry);
    return entry;
  }

  return (point) => {
    checkBytes(point, field);
    const name = point.length === pointLength(curve) ? toHex(point) : "";
    if (!held.has(name)) checkPoint(curve, point, field);
    const entry = held.get(name) ?? enter(name, copy(point));
    entry.holders++;
    return entry.key;
  };
}
