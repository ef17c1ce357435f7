// A list of members as people save it: one URI a line, or CSV or TSV from a spreadsheet.
import Papa from "papaparse";
import { checkUri, isUri } from "../base/arguments.js";
import { attempt, GktpError, quote } from "../base/errors.js";
import { checkLimit, LIMITS } from "../base/limits.js";
import { decodeText } from "../base/text.js";
import { hasScheme } from "./group/member-ids.js";

export interface MemberList {
  /** In the list's order, each once. */
  readonly uris: string[];
  readonly warnings: string[];
}

type Table = readonly (readonly string[])[];

/** Where two give as many URIs, the earlier counts. So the semicolon of "sip:a@b;user=phone" does not split it. */
const SEPARATORS = [",", "\t", ";", "|"];
const PARAMETERS = String.raw`(?:;(?:lr|[\w.-]+=[^\s<>",;|]*))*`;
const URI = new RegExp(
  String.raw`^(?:(?:sips?|tel|urn|https?):[^\s<>",;|]+|[^\s<>",;|@]+@[^\s<>",;|@]+)${PARAMETERS}$`,
  "i",
);
/** Blanks, what cannot be seen, and quotes that were not those of the CSV. */
const PADDING = /^[\s\p{Cf}"'\u2018-\u201e]+|(?<![\s\p{Cf}"'\u2018-\u201e])[\s\p{Cf}"'\u2018-\u201e]+$/gu;
/** Above the first URI, text is a title or a heading, unless it looks like this. */
const MISTYPED = /^(?:sips?|tel) ?:|^(?:[^\s@]* )?[^\s@]*@\S*(?: \S*)?$/i;
/** The rows from which the separator is told. */
const SAMPLE_ROWS = 1000;
const NO_URI = "it has no URI, such as sip:alice@example.org";

const refusal = (message: string, line?: number): GktpError => new GktpError("invalid-document", message, { line });

/** What a cell holds, without its padding and without the name and the angle brackets of `Alice <sip:a@b>`. */
function contentOf(cell: string): string {
  const bare = cell.replace(PADDING, "");
  return /^[^<>]*<([^<>]*)>$/.exec(bare)?.[1]!.trim() ?? bare;
}

function tableOf(input: Uint8Array): { table: Table; isGuessed: boolean } {
  checkLimit(input.length, LIMITS.memberListOctets, "the size of the list");
  const decoded = attempt(() => decodeText(input));
  // Which legacy encoding it is cannot be told, and matters only outside ASCII.
  const isGuessed = decoded instanceof GktpError;
  const text = (isGuessed ? new TextDecoder("latin1").decode(input) : decoded)
    .replace(/\r+\n?/g, "\n")
    .replace(/^[ \t]*#.*/gm, "");
  const parse = (source: string, delimiter: string, preview = 0): Papa.ParseResult<string[]> =>
    Papa.parse<string[]>(source, { delimiter, newline: "\n", preview });
  const scoreOf = (delimiter: string): number =>
    parse(text, delimiter, SAMPLE_ROWS).data.filter((row) => row.some((cell) => URI.test(contentOf(cell)))).length;
  const scores = SEPARATORS.map(scoreOf);
  const best = Math.max(...scores);
  // Columns that are lined up with blanks have no separator of their own.
  const source = best > 0 ? text : text.replace(/^ +/gm, "").replace(/ +/g, ",");
  const { data, errors } = parse(source, SEPARATORS[scores.indexOf(best)]!);
  const [{ row = 0 } = {}] = errors;
  if (errors.length > 0) throw refusal(`row ${row + 1}: a quotation mark is not closed, or has text after it`, row + 1);
  return { table: data.map((cells) => cells.map(contentOf)), isGuessed };
}

/** The columns that have URIs. Those with a scheme beat those without, which are mostly e-mail addresses. */
function uriColumns(table: Table): number[] {
  const tally = (matches: (cell: string) => boolean): Map<number, number> => {
    const counts = new Map<number, number>();
    for (const row of table)
      for (const [i, cell] of row.entries()) if (matches(cell)) counts.set(i, (counts.get(i) ?? 0) + 1);
    return counts;
  };
  const [all, proper] = [tally((cell) => URI.test(cell)), tally((cell) => URI.test(cell) && hasScheme(cell))];
  // A URI in a title does not make a column.
  const most = [...all.values()].reduce((a, b) => Math.max(a, b), 0);
  const columns = [...all].filter(([, count]) => count > 1 || most <= 2).map(([i]) => i);
  const withScheme = columns.filter((i) => 2 * (proper.get(i) ?? 0) > all.get(i)!);
  return (withScheme.length > 0 ? withScheme : columns).sort((a, b) => a - b);
}

/** The last text in a column above its first URI. */
function headingOf(table: Table, column: number): string | undefined {
  const first = table.findIndex((row) => URI.test(row[column] ?? ""));
  return table.slice(0, first).findLast((row) => row[column])?.[column];
}

function chooseColumn(table: Table, wanted: string | undefined): number {
  const columns = uriColumns(table);
  const choices = columns
    .slice(0, 8)
    .map((i) => [i + 1, ...[headingOf(table, i) ?? []].flat().map((name) => `(${quote(name)})`)].join(" "));
  if (columns.length === 0 && wanted === undefined) throw refusal(NO_URI);
  if (wanted === undefined) {
    if (columns.length === 1) return columns[0]!;
    throw refusal(`it has URIs in several columns: say with --column which are the members, ${choices.join(" or ")}`);
  }
  const isWanted = (cell: string): boolean => cell.toLowerCase() === wanted.trim().toLowerCase();
  const column = /^[1-9]\d{0,4}$/.test(wanted)
    ? Number(wanted) - 1
    : (table.find((row) => row.some(isWanted))?.findIndex(isWanted) ?? -1);
  if (table.some((row) => URI.test(row[column] ?? ""))) return column;
  throw refusal(
    `it has no URIs in a column ${quote(wanted)}${choices.length > 0 ? `, but in ${choices.join(" and ")}` : ""}`,
  );
}

/** `column` is a number from 1, or the column's heading. No row that may name a member is passed over in silence. */
export function readMemberList(input: Uint8Array, column?: string): MemberList {
  const { table, isGuessed } = tableOf(input);
  const at = chooseColumn(table, column);
  const heading = headingOf(table, at);
  const [uris, blank, repeated] = [new Set<string>(), [] as number[], [] as number[]];
  for (const [i, row] of table.entries()) {
    const [cell = "", number] = [row[at], i + 1];
    if (URI.test(cell)) {
      const fault = attempt(() => checkUri(cell, "the cell"));
      if (fault) throw refusal(`row ${number}: ${fault.message}`, number);
      if (isGuessed && /[^ -~]/.test(cell)) {
        throw new GktpError(
          "invalid-encoding",
          `row ${number}: the URI has a letter outside ASCII, and the file is not UTF-8: save it as that`,
        );
      }
      if (uris.size === uris.add(cell).size) repeated.push(number);
    } else if (cell === "") {
      if (uris.size > 0 && row.some(Boolean)) blank.push(number);
    } else if (MISTYPED.test(cell) || (uris.size > 0 && cell !== heading)) {
      throw refusal(`row ${number}: ${quote(cell)} is no URI`, number);
    }
  }
  const rows = (numbers: number[], fate: string): string[] =>
    numbers.length === 0
      ? []
      : [
          `${fate}: row${numbers.length > 1 ? "s" : ""} ${numbers.slice(0, 20).join(", ")}${numbers.length > 20 ? " and more" : ""}`,
        ];
  return {
    uris: [...uris],
    warnings: [...rows(blank, "left out for want of a URI"), ...rows(repeated, "the same URI again")],
  };
}

/** Every URI in any column, and each line that is one word: for trying out, where too many do no harm. */
export function readAnyUris(input: Uint8Array): string[] {
  const { table } = tableOf(input);
  const cells = table.flatMap((row) => row.filter((cell) => URI.test(cell) || row.length === 1));
  const uris = [...new Set(cells)].filter(isUri);
  if (uris.length === 0 && table.some((row) => row.some(Boolean))) throw refusal(NO_URI);
  return uris;
}
