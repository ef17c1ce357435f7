// The members in a list. A row that may name one is taken, refused or warned of, and never passed over in silence.
import { checkUri, isUri } from "../base/arguments.js";
import { attempt, GktpError, quote } from "../base/errors.js";
import { isSplit, isUriCell, readSheet, type Row, rowError, type Sheet } from "./sheet.js";

export interface ListedMembers {
  /** In the list's order, each once. */
  readonly uris: string[];
  readonly warnings: string[];
}

const NO_URI = "it has no URI, such as sip:alice@example.org";
const HEADING = /\b(?:uris?|ids?|sip|mcptt\w*|members?|users?|address(?:es)?)\b|[a-z_](?:URI|ID)\b/i;
/** Above the first URI, text is a title or a heading, unless it looks like this. */
const MISTYPED = /^(?:sips?|tel) ?:|^(?:[^\s@]* )?[^\s@]*@\S*(?: \S*)?$/i;
/** Rows that one warning names. */
const MOST_NAMED = 20;

const REMARKS = {
  blank: "left out for want of a URI",
  comment: "left out as a comment, though it has a URI",
  heading: "taken for a heading",
  stray: "a URI outside the members' column is left out",
  repeated: "the same URI again",
  odd: "taken, though it is no SIP URI as the others are",
};

const isSip = (cell = ""): boolean => /^sips?:/i.test(cell) && isUriCell(cell);
/** "#7" and "#N/A" are what a spreadsheet may have in its first column. */
const isComment = ([first = ""]: Row, cell: string): boolean =>
  /^#\s/.test(first) || (first.startsWith("#") && !isUriCell(cell));

/** The columns that have URIs. Those with SIP URIs beat the others, which are mostly e-mail addresses. */
function uriColumns(rows: readonly Row[]): number[] {
  const counts = new Map<number, { all: number; sip: number }>();
  for (const row of rows) {
    for (const [i, cell] of row.entries()) {
      if (!isUriCell(cell)) continue;
      const { all = 0, sip = 0 } = counts.get(i) ?? {};
      counts.set(i, { all: all + 1, sip: sip + Number(isSip(cell)) });
    }
  }
  // One URI, as in a title, does not make a column.
  const isLong = [...counts.values()].some(({ all }) => all > 2);
  const columns = [...counts].filter(([, { all }]) => all > 1 || !isLong);
  const ofSip = columns.filter(([, { all, sip }]) => 2 * sip > all);
  return (ofSip.length > 0 ? ofSip : columns).map(([i]) => i).sort((a, b) => a - b);
}

/** The index of the row above a column's first URI that reads most like its heading, or -1 if it has no text there. */
function headingRow(rows: readonly Row[], column: number): number {
  const above = rows.slice(
    0,
    rows.findIndex((row) => isUriCell(row[column])),
  );
  const named = above.findLastIndex(({ [column]: cell = "" }) => HEADING.test(cell) && !MISTYPED.test(cell));
  return named >= 0 ? named : above.findLastIndex((row) => row[column]);
}

function chooseColumn(rows: readonly Row[], columns: readonly number[], wanted: string | undefined): number {
  const choices = columns.slice(0, 8).map((i) => {
    const heading = rows[headingRow(rows, i)]?.[i];
    return heading === undefined ? `${i + 1}` : `${i + 1} (${quote(heading)})`;
  });
  const refuse = (message: string): GktpError => new GktpError("invalid-document", message);
  if (wanted === undefined) {
    if (columns.length === 1) return columns[0]!;
    if (columns.length === 0) throw refuse(NO_URI);
    throw refuse(`it has URIs in several columns: say with --column which are the members, ${choices.join(" or ")}`);
  }
  const isWanted = (cell: string): boolean => cell.toLowerCase() === wanted.trim().toLowerCase();
  const named = rows.find((row) => row.some(isWanted))?.findIndex(isWanted) ?? -1;
  const column = /^[1-9]\d{0,4}$/.test(wanted) ? Number(wanted) - 1 : named;
  if (rows.some((row) => isUriCell(row[column]))) return column;
  throw refuse(
    `it has no URIs in a column ${quote(wanted)}${choices.length > 0 ? `, but in ${choices.join(" and ")}` : ""}`,
  );
}

/** Throws unless the URI in `column` is surely the one that was meant. */
function checkCell(sheet: Sheet, index: number, column: number): void {
  const cell = sheet.rows[index]![column]!;
  const fault = attempt(() => checkUri(cell, "the cell"));
  if (fault) throw rowError(index + 1, fault.message);
  if (isSplit(sheet, sheet.rows[index]!, column)) {
    throw rowError(
      index + 1,
      "semicolons separate the columns, and one seems to be part of the URI: put that in quotes",
    );
  }
  if (sheet.isLegacy && /[^ -~]/.test(cell)) {
    const message = `row ${index + 1}: the URI has a letter outside ASCII, and the file is not UTF-8: save it as that`;
    throw new GktpError("invalid-encoding", message, { line: index + 1 });
  }
}

/** `wanted` is the column's number from 1, or its heading. */
export function readMemberList(input: Uint8Array, wanted?: string): ListedMembers {
  const sheet = readSheet(input);
  const { rows } = sheet;
  const columns = uriColumns(rows);
  const column = chooseColumn(rows, columns, wanted);
  const headingAt = headingRow(rows, column);
  const [heading, others] = [rows[headingAt]?.[column], new Set([column, ...columns])];
  const isOfSip =
    2 * rows.filter((row) => isSip(row[column])).length > rows.filter((row) => isUriCell(row[column])).length;
  const [uris, remarked] = [new Set<string>(), new Map<keyof typeof REMARKS, number[]>()];

  for (const [i, row] of rows.entries()) {
    const cell = row[column] ?? "";
    const remark = (kind: keyof typeof REMARKS): unknown =>
      remarked.get(kind)?.push(i + 1) ?? remarked.set(kind, [i + 1]);
    if (isComment(row, cell)) {
      if (row.some(isUriCell)) remark("comment");
      continue;
    }
    if (row.some((other, at) => !others.has(at) && isSip(other))) remark("stray");
    if (isUriCell(cell)) {
      checkCell(sheet, i, column);
      if (uris.size === uris.add(cell).size) remark("repeated");
      if (isOfSip && /^(?:https?|urn):/i.test(cell)) remark("odd");
    } else if (cell === "") {
      if (i > headingAt && row.some(Boolean)) remark("blank");
    } else if (i > headingAt ? cell !== heading : i === headingAt && MISTYPED.test(cell)) {
      throw rowError(i + 1, `${quote(cell)} is no URI`);
    } else if (i <= headingAt && (MISTYPED.test(cell) || (i === headingAt && !HEADING.test(cell)))) remark("heading");
  }
  const warnings = [...remarked].map(([kind, numbers]) => {
    const more = numbers.length > MOST_NAMED ? " and more" : "";
    return `${REMARKS[kind]}: row${numbers.length > 1 ? "s" : ""} ${numbers.slice(0, MOST_NAMED).join(", ")}${more}`;
  });
  return { uris: [...uris], warnings };
}

/** Every URI in any column, and each line that is one word: for trying out, where too many do no harm. */
export function readAnyUris(input: Uint8Array): string[] {
  const rows = readSheet(input).rows.filter((row) => row.some(Boolean));
  const cells = rows.flatMap((row) =>
    row.filter((cell) => isUriCell(cell) || (row.length === 1 && !cell.startsWith("#"))),
  );
  const uris = [...new Set(cells)].filter(isUri);
  if (uris.length === 0 && rows.some((row) => !isComment(row, ""))) throw new GktpError("invalid-document", NO_URI);
  return uris;
}
