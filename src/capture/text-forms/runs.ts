// A message spelt in hex or base64, on one line or wrapped over several, alone or within a log.
import { LIMITS } from "../../base/limits.js";
import type { Finding } from "../finding.js";
import {
  type Extent,
  hasDamagedHeader,
  hasHeader,
  hasUsualHeader,
  HEADER_OCTETS,
  measure,
  splitMessages,
} from "../protocols/bare-mikey.js";
import { matchFrom, nextLine } from "../../base/octet-string.js";
import { prefixAt, sharedLength } from "./log-prefix.js";
import type { Scanner } from "./search.js";

/** The digits that one line holds. */
export interface Piece {
  readonly digits: string;
  readonly start: number;
  readonly end: number;
  /** Whether padding shows that no more follow. */
  readonly isLast: boolean;
}

export interface Spelling {
  readonly name: string;
  /** Finds where a message may start. */
  readonly starts: RegExp;
  readonly bitsPerDigit: number;
  /** The digits at `start`, or only the first `most` of them. */
  read(text: string, start: number, most?: number): Piece | undefined;
  decode(digits: string): Uint8Array;
}

interface Run {
  readonly bytes: Uint8Array;
  readonly end: number;
  /** The measure of `bytes`, if finding their end has already taken it. */
  readonly extent?: Extent;
}

/** What may stand between a piece and the next line: separators, a string's joint, a C comment. */
const LINE_BREAK = /[ \t,:"'+\\-]{0,80}(?:\/[/*][^\n]{0,200})?\r?\n|(?:\\r)?\\n|\r/y;
/** What may follow the last piece. */
const CLOSING = /[ \t,]{0,80}(?:["'<)\]};\\\r\n]|$)/y;
/** Fewer digits than this, after a prefix unlike the last, may well be an ordinary word or number. */
const CONVINCING_DIGITS = 32;
/** A line with fewer digits than this is the last of its run, unless it is the first. */
const NARROWEST_WRAP = 8;
/** A message with a damaged header must be this long to be taken for one. */
const CONVINCING_OCTETS = 64;
const NO_HEADER = new Uint8Array(0);

/** A scanner for what is plainly MIKEY in this spelling. */
export function runsOf(spelling: Spelling): Scanner {
  return function* (text) {
    for (let from = 0, match; (match = matchFrom(spelling.starts, text, from));) {
      const start = match.index;
      const header = headerAt(text, start, spelling);
      const run = hasHeader(header) || hasDamagedHeader(header) ? readRun(text, start, spelling) : undefined;
      from = run?.end ?? start + match[0].length;
      if (!run) continue;
      const extent = run.extent ?? measure(run.bytes);
      if (!(hasHeader(header) ? extent.isPlain : run.bytes.length >= CONVINCING_OCTETS)) continue;
      const origin = { via: [spelling.name] };
      const findings = splitMessages(run.bytes, extent).map((bytes): Finding => ({ type: "message", bytes, origin }));
      yield { start, end: run.end, findings };
    }
  };
}

/** The octets spelt from `start` on. It goes on to further lines for as long as the message needs them. */
export function readRun(text: string, start: number, spelling: Spelling): Run | undefined {
  const pieces: Piece[] = [];
  const octetsIn = (digits: number): number => Math.floor((digits * spelling.bitsPerDigit) / 8);
  const decode = (): Uint8Array => spelling.decode(pieces.map(({ digits }) => digits).join(""));
  let [digits, measuredAt, length] = [0, 0, Infinity];
  let last: Omit<Run, "end"> | undefined;
  // Measuring only each time the run has doubled keeps the cost linear.
  const remeasure = (): void => {
    const bytes = decode();
    const extent = measure(bytes);
    last = { bytes, extent };
    if (extent.state === "whole") length = extent.length;
    measuredAt = digits;
  };
  for (const piece of piecesFrom(text, start, spelling)) {
    if (pieces.length > 0 && hasUsualHeader(headerAt(text, piece.start, spelling))) break;
    pieces.push(piece);
    digits += piece.digits.length;
    if (length === Infinity && digits >= 2 * measuredAt) remeasure();
    if (octetsIn(digits) > Math.min(2 * length + CONVINCING_OCTETS, LIMITS.messageOctets)) break;
  }
  if (pieces.length === 0) return undefined;
  if (length === Infinity && digits > measuredAt) remeasure();

  // Past the message's end, a line holds trailing octets only if the one before it is as wide as the wrapping.
  const width = pieces.length > 2 ? pieces[1]!.digits.length : Infinity;
  let kept = 0;
  for (digits = 0; kept < pieces.length; digits += pieces[kept++]!.digits.length) {
    if (octetsIn(digits) < length) continue;
    if (kept < 2 || pieces[kept - 1]!.digits.length !== width) break;
    if (hasHeader(headerAt(text, pieces[kept]!.start, spelling))) break;
  }
  pieces.length = kept;
  const { end } = pieces.at(-1)!;
  return last && digits === measuredAt ? { bytes: last.bytes, extent: last.extent, end } : { bytes: decode(), end };
}

/** The first octets alone, so that dismissing a false start costs little. */
function headerAt(text: string, start: number, spelling: Spelling): Uint8Array {
  const most = 2 * HEADER_OCTETS;
  let digits = "";
  for (const piece of piecesFrom(text, start, spelling, most)) {
    if ((digits += piece.digits).length >= most) break;
  }
  return digits.length * spelling.bitsPerDigit < 8 * HEADER_OCTETS ? NO_HEADER : spelling.decode(digits.slice(0, most));
}

/** The piece at `start`, and those on the next lines that may continue it. */
function* piecesFrom(text: string, start: number, spelling: Spelling, most?: number): Iterable<Piece> {
  let prefix: string | undefined;
  for (let piece = spelling.read(text, start, most); piece;) {
    yield piece;
    const isLast = piece.isLast || (piece.start !== start && piece.digits.length < NARROWEST_WRAP);
    const lineBreak = isLast ? null : matchFrom(LINE_BREAK, text, piece.end);
    if (!lineBreak) return;
    const lineStart = piece.end + lineBreak[0].length;
    const window = text.slice(lineStart, lineStart + LIMITS.logPrefixCharacters);
    const head = window.slice(0, nextLine(window, 0));
    const pieceAt = (column: number): Piece | undefined => {
      const indent = head.slice(column).search(/[^ \t]|$/);
      const next = spelling.read(text, lineStart + column + indent);
      return next && (matchFrom(LINE_BREAK, text, next.end) ?? matchFrom(CLOSING, text, next.end)) ? next : undefined;
    };
    piece = pieceAt(sharedLength((prefix ??= prefixAt(text, start)), head));
    if (piece) continue;
    // The lines that continue a log entry may have a prefix of their own.
    prefix = /^.*[:\]>|)] /.exec(head)?.[0] ?? "";
    piece = pieceAt(prefix.length);
    if (piece && piece.digits.length < CONVINCING_DIGITS) return;
  }
}
