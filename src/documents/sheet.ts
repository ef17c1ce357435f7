// The cells of a list as people save it: one URI a line, or CSV or TSV from a spreadsheet.
import Papa from "papaparse";
import { attempt, GktpError } from "../base/errors.js";
import { checkLimit, LIMITS } from "../base/limits.js";
import { decodeText } from "../base/text.js";

export type Row = readonly string[];

export interface Sheet {
  readonly rows: readonly Row[];
  readonly separator: string;
  /** Whether it is in some legacy encoding. Which one cannot be told, and matters only outside ASCII. */
  readonly isLegacy: boolean;
}

/** Where two give as many URIs, the earlier counts. So the semicolon of "sip:a@b;user=phone" does not split it. */
const SEPARATORS = [",", "\t", ";", "|"];
const PLAIN = String.raw`[^\s<>",;|@]`;
/** A word after a semicolon is another cell, unless it is one of these or has a value. */
const PARAMETER = String.raw`(?:lr|ob|gr|[\w.-]+=${PLAIN}*)`;
const URI = new RegExp(
  String.raw`^(?:sips?:[^\s<>",|@]+@${PLAIN}+|(?:sips?|tel|urn|https?):${PLAIN}+|(?!#)${PLAIN}+@${PLAIN}+)(?:;${PARAMETER})*$`,
  "i",
);
const AFTER_SEMICOLON = new RegExp(`^${PARAMETER}$`, "i");
/** Blanks, what cannot be seen, and quotes that were not those of the CSV. */
const PADDING = /^[\s\p{Cf}"'\u2018-\u201e]+|(?<![\s\p{Cf}"'\u2018-\u201e])[\s\p{Cf}"'\u2018-\u201e]+$/gu;
/** The rows from which the separator is told. */
const SAMPLE_ROWS = 1000;

export const isUriCell = (cell = ""): boolean => cell.length <= 2 * LIMITS.uriOctets && URI.test(cell);

/** `row` counts from 1. */
export function rowError(row: number, problem: string): GktpError {
  return new GktpError("invalid-document", `row ${row}: ${problem}`, { line: row });
}

/** Whether the separator seems to have cut the URI in `column` in two. */
export function isSplit({ separator }: Sheet, row: Row, column: number): boolean {
  const [cell = "", next = ""] = row.slice(column);
  return separator === ";" && (AFTER_SEMICOLON.test(next) || (/^sips?:[^@]*$/i.test(cell) && next.includes("@")));
}

/** What a cell holds, without its padding and without the name and the angle brackets of `Alice <sip:a@b>`. */
function contentOf(cell: string): string {
  const bare = cell.replace(PADDING, "");
  return /^[^<>]*<([^<>]*)>$/.exec(bare)?.[1]!.trim() ?? bare;
}

export function readSheet(input: Uint8Array): Sheet {
  checkLimit(input.length, LIMITS.memberListOctets, "the size of the list");
  const decoded = attempt(() => decodeText(input));
  const isLegacy = decoded instanceof GktpError;
  const text = (isLegacy ? new TextDecoder("latin1").decode(input) : decoded).replace(/\r+\n?/g, "\n");
  const parse = (source: string, delimiter: string, preview = 0): Papa.ParseResult<string[]> =>
    Papa.parse<string[]>(source, { delimiter, newline: "\n", preview });
  const scores = SEPARATORS.map(
    (each) =>
      parse(text, each, SAMPLE_ROWS).data.filter((row) => row.some((cell) => isUriCell(contentOf(cell)))).length,
  );
  const best = Math.max(...scores);
  const separator = SEPARATORS[scores.indexOf(best)]!;
  // Columns that are lined up with blanks have no separator of their own.
  const { data, errors } = parse(best > 0 ? text : text.replace(/^ +/gm, "").replace(/ +/g, ","), separator);
  // A stray quote that another closes further down makes one cell of the rows between them.
  const swallowing = data.findIndex((row) => row.some((cell) => /\n./.test(cell) && /(?:sips?|tel):/i.test(cell)));
  const faulty = errors[0] ? (errors[0].row ?? 0) : swallowing;
  if (faulty >= 0) throw rowError(faulty + 1, "a quotation mark is not closed in its row, or has text after it");
  return { rows: data.map((cells) => cells.map(contentOf)), separator, isLegacy };
}
