import { duration, table } from "./results.js";

/** One line of `npm run bench`. */
export interface Row {
  readonly part?: string;
  readonly name: string;
  readonly milliseconds: number;
  /** The size of a table, or a process's peak resident memory. */
  readonly mebibytes?: number;
  readonly remark?: string;
}

export function rowsToTable(rows: readonly Row[]): string {
  const cells = rows.map(({ name, milliseconds, mebibytes, remark = "" }) => {
    const memory = mebibytes === undefined ? "" : `${mebibytes.toFixed(mebibytes < 20 ? 1 : 0)} MiB`;
    return [name, duration(milliseconds), memory, remark];
  });
  return table(["Operation", "Time", "Memory", "Remark"], cells);
}
