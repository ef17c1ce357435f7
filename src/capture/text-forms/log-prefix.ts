// A log starts each line with a prefix, such as a time and a tag, in which only the numbers and the padding vary.
import { LIMITS } from "../../base/limits.js";

const TOKEN = /\d+|[ \t]+|[^]/g;
const isDigits = (token: string): boolean => /^\d/.test(token);
const isBlank = (token: string): boolean => /^[ \t]/.test(token);

/** What precedes `offset` on its line, unless that is too long to be a prefix. */
export function prefixAt(text: string, offset: number): string {
  const before = text.slice(Math.max(0, offset - LIMITS.logPrefixCharacters - 1), offset);
  const prefix = before.slice(before.lastIndexOf("\n") + 1);
  return prefix.length > LIMITS.logPrefixCharacters ? "" : prefix;
}

/**
 * How many characters at the start of `line` are like those of `prefix`. It never ends inside a word, nor
 * after the "a=" that lines of SDP share.
 */
export function sharedLength(prefix: string, line: string): number {
  let [at, shared] = [0, 0];
  for (const expected of prefix.match(TOKEN) ?? []) {
    const isAlike = [isDigits, isBlank].find((test) => test(expected));
    if (!(isAlike ? isAlike(line.charAt(at)) : line[at] === expected)) break;
    do at++;
    while (isAlike?.(line.charAt(at)));
    if (!/[\w=]/.test(expected)) shared = at;
  }
  return prefix.endsWith("=") && line[at - 1] === "=" ? at : shared;
}

/** `text`, whose first line followed `prefix`, without the like prefixes of its other lines. */
export function withoutPrefixes(text: string, prefix: string): string {
  const second = text.indexOf("\n") + 1;
  if (second === 0 || sharedLength(prefix, text.slice(second)) === 0) return text;
  return text.replace(/(?<=\n)[^\n]+/g, (line) => line.slice(sharedLength(prefix, line)));
}
