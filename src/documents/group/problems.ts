// What validation finds, and the list that it goes into.
import { GktpError, quote } from "../../base/errors.js";
import { LIMITS } from "../../base/limits.js";
import type { XmlElement } from "../../xml/tree.js";

/** One finding of `GroupDocument.validate`. */
export interface GroupProblem {
  /** Only an error makes `assertValid` throw. */
  readonly severity: "error" | "warning";
  readonly code:
    | "bad-value"
    | "missing"
    | "repeated"
    | "out-of-order"
    | "wrong-namespace"
    | "ignored"
    | "draft"
    | "not-mcptt"
    | "no-maximum-duration";
  /** Such as `/group/list-service/list/entry[2]/mcpttgi:user-priority`, with the prefixes of table 7.2.2-2. */
  readonly path: string;
  /** From 1. Absent, like `column`, for an element that was not read from text. */
  readonly line?: number;
  readonly column?: number;
  readonly message: string;
}

/** An element, and the path to it. */
export interface Spot {
  readonly source: XmlElement;
  readonly path: string;
}

/** "tolerated" is for what breaks the TS in the way that its own annex A does: a warning, unless strict. */
type Severity = GroupProblem["severity"] | "tolerated";

export class Problems {
  readonly list: GroupProblem[] = [];
  /** Each severity has a limit of its own, so that no flood of warnings hides an error. */
  private readonly counts = { error: 0, warning: 0 };

  constructor(private readonly strict = false) {}

  /** `problem` completes "the element … ". */
  add({ source, path }: Spot, code: GroupProblem["code"], problem: string, weight: Severity = "error"): void {
    const severity = weight !== "tolerated" ? weight : this.strict ? "error" : "warning";
    if (++this.counts[severity] > LIMITS.groupProblems) return;
    const { name, line, column } = source;
    this.list.push({ severity, code, path, line, column, message: `the element ${quote(name)} ${problem}` });
  }

  /** Throws "invalid-document" for the first error, if there is one. */
  refuseErrors(): void {
    const error = this.list.find(({ severity }) => severity === "error");
    if (!error) return;
    const { path, line, column, message } = error;
    const place = line === undefined ? path : `line ${line}, column ${column}`;
    const more = this.counts.error > 1 ? ` (and ${this.counts.error - 1} more)` : "";
    throw new GktpError("invalid-document", `${place}: ${message}${more}`, { field: path, line, column });
  }
}
