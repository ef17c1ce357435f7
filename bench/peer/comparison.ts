import { duration, table } from "../results.js";

/** One line of `npm run bench:peer`. */
export interface Comparison {
  readonly name: string;
  /** Milliseconds for one operation. */
  readonly ours: number;
  readonly theirs: number;
  /** wolfSSL's faster configuration for this row. */
  readonly configuration: string;
  /** Our speed over theirs: the median of the rounds, and their 10th and 90th percentiles. */
  readonly ratio: number;
  readonly spread: readonly [number, number];
  /** The ratio between each side's fastest round, which is the one least disturbed by other work. */
  readonly quiet: number;
  readonly must?: number;
  readonly aim?: number;
}

export function comparisonsToTable(rows: readonly Comparison[]): string {
  const target = (ratio: number, goal?: number): string =>
    goal === undefined ? "" : `${goal} ${ratio >= goal ? "met" : "missed"}`;
  const cells = rows.map(({ name, ours, theirs, configuration, ratio, spread, quiet, must, aim }) => [
    name,
    duration(ours),
    `${duration(theirs)} (${configuration})`,
    ratio.toFixed(2),
    spread.map((value) => value.toFixed(2)).join(" to "),
    quiet.toFixed(2),
    target(ratio, must),
    target(ratio, aim),
  ]);
  return table(["Operation", "gktp", "wolfSSL", "Ratio", "Spread", "Quiet", "Must", "Aim"], cells);
}
