// Text protocols may carry binary bodies, so they are read as "octet strings": one character for each octet.

const CHUNK = 8192;

export const CR = 0x0d;
export const LF = 0x0a;

export function toOctetString(bytes: Uint8Array): string {
  if (bytes.length <= CHUNK) return Reflect.apply(String.fromCharCode, undefined, bytes) as string;
  let text = "";
  for (let at = 0; at < bytes.length; at += CHUNK) text += toOctetString(bytes.subarray(at, at + CHUNK));
  return text;
}

export function fromOctetString(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

/** Where the line after the one that holds `offset` starts, or else where the text ends. */
export function nextLine(text: string, offset: number): number {
  return text.indexOf("\n", offset) + 1 || text.length;
}

/** The match of a sticky `pattern` at `offset`, or the first of a global one from there on. */
export function matchFrom(pattern: RegExp, text: string, offset: number): RegExpExecArray | null {
  pattern.lastIndex = offset;
  return pattern.exec(text);
}

export function countLineFeeds(bytes: Uint8Array): number {
  let count = 0;
  for (let at = bytes.indexOf(LF); at >= 0; at = bytes.indexOf(LF, at + 1)) count++;
  return count;
}
