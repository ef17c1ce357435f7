import { duration, median, quantile, table } from "./results.js";

/** One line of `npm run bench:peer` or `npm run bench:release`. */
export interface Comparison {
  readonly name: string;
  /** Milliseconds for one operation. */
  readonly ours: number;
  readonly theirs: number;
  /** wolfSSL's faster configuration for this row. */
  readonly configuration?: string;
  /** Our speed over theirs: the median of the rounds, and their 10th and 90th percentiles. */
  readonly ratio: number;
  readonly spread: readonly [number, number];
  /** The ratio between each side's fastest round, which is the one least disturbed by other work. */
  readonly quiet: number;
}

/** From each side's times, round by round. */
export function comparisonOf(name: string, ours: readonly number[], theirs: readonly number[]): Comparison {
  const ratios = theirs.map((time, i) => time / ours[i]!);
  return {
    name,
    ours: median(ours),
    theirs: median(theirs),
    ratio: median(ratios),
    spread: [quantile(ratios, 0.1), quantile(ratios, 0.9)],
    quiet: Math.min(...theirs) / Math.min(...ours),
  };
}

export function comparisonsToTable(rows: readonly Comparison[], rival: string): string {
  const cells = rows.map(({ name, ours, theirs, configuration, ratio, spread, quiet }) => [
    name,
    duration(ours),
    `${duration(theirs)}${configuration ? ` (${configuration})` : ""}`,
    ratio.toFixed(2),
    spread.map((value) => value.toFixed(2)).join(" to "),
    quiet.toFixed(2),
  ]);
  return table(["Operation", "gktp", rival, "Ratio", "Spread", "Quiet"], cells);
}
