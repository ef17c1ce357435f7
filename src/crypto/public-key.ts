import { checkBytes } from "../base/arguments.js";
import { copy, toHex } from "../base/bytes.js";
import type { Table } from "./tables.js";
import { checkPoint, type Curve, pointLength } from "./values.js";

/** One object's hold on a KMS's public key. */
export interface PublicKey<Tables> {
  readonly point: Uint8Array;
  /** The point without its leading 04. */
  readonly coordinates: Uint8Array;
  readonly tables: Tables;
  /** Gives up the hold. The tables go with the last one. */
  drop(): void;
}

/**
 * Returns a function that takes hold of a public key on `curve`. However many objects hold a key, it is checked once
 * and has one set of tables.
 */
export function publicKeys<Tables extends Record<string, Table>>(
  curve: Curve,
  field: string,
  makeTables: (coordinates: Uint8Array) => Tables,
): (point: Uint8Array) => PublicKey<Tables> {
  type Entry = { key: PublicKey<Tables>; holders: number };
  const held = new Map<string, Entry>();

  function enter(name: string, point: Uint8Array): Entry {
    const coordinates = point.subarray(1);
    const tables = makeTables(coordinates);
    const drop = (): void => {
      if (--entry.holders > 0) return;
      held.delete(name);
      for (const table of Object.values(tables)) table.drop();
    };
    const entry = { key: { point, coordinates, tables, drop }, holders: 0 };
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
