// Finds where messages start in a captured TCP stream, which may begin anywhere and hold anything.
import { toOctetString } from "../../base/bytes.js";
import { LIMITS } from "../../base/limits.js";
import type { OctetQueue } from "../../base/octet-queue.js";
import { CR, LF, matchFrom } from "../../base/octet-string.js";
import { Framer, need, type Step } from "../../sip/framer.js";
import type { Message } from "../../sip/message.js";
import { parseStartLine, START_LINES } from "../../sip/start-line.js";
import { uint16 } from "../packets/integers.js";
import { hasHeader, HEADER_OCTETS, measure, nextHeader, VERSION } from "./bare-mikey.js";

/** "$", a channel and a 16-bit length precede media that is interleaved with RTSP (RFC 2326 10.12). */
const INTERLEAVED = 0x24;
/** Up to this size, bare MIKEY is measured anew on each arrival; then only once it has grown by an eighth. */
const EAGER_OCTETS = 4096;

/** Gives the SIP, HTTP, RTSP and bare MIKEY messages of a stream, and passes over all else. */
export function streamFramer(): Framer {
  return new Framer(LIMITS.streamMessageOctets, seek);
}

function* seek(queue: OctetQueue, last?: Message): Step<Step<number> | undefined> {
  if (last?.start.protocol === "RTSP") yield* skipMedia(queue);
  yield* skipToStart(queue);
  return queue.peek()[0] === VERSION ? mikeyLength(queue) : undefined;
}

function* skipMedia(queue: OctetQueue): Step {
  for (;;) {
    yield* need(queue, 1);
    const first = queue.peek()[0];
    if (first === CR || first === LF) queue.skip(1);
    else if (first !== INTERLEAVED) return;
    else {
      yield* need(queue, 4);
      queue.skip(4 + uint16(queue.peek(4), 2));
    }
  }
}

/** Drops octets until a MIKEY header or a start line comes first. */
function* skipToStart(queue: OctetQueue): Step {
  for (let at = 0, isIntact = true; ;) {
    const bytes = queue.peek();
    const stop = Math.min(bytes.length, 2 * LIMITS.startLineOctets);
    while (at < stop && bytes[at] !== LF && bytes[at] !== VERSION) at++;
    let passed = at + 1;
    if (at === 2 * LIMITS.startLineOctets) {
      passed = LIMITS.startLineOctets;
    } else if (at === bytes.length || (bytes[at] === VERSION && bytes.length < at + HEADER_OCTETS)) {
      yield;
      continue;
    } else if (hasHeader(bytes, at)) {
      return queue.skip(at);
    } else if (bytes[at] === LF) {
      const line = toOctetString(bytes.subarray(0, passed));
      const start = startIn(line, isIntact);
      if (start !== undefined) return queue.skip(start);
    }
    queue.skip(passed);
    [at, isIntact] = [0, false];
  }
}

/** Where a start line begins in `line`. One with an unknown method counts only if nothing was dropped before it. */
function startIn(line: string, isIntact: boolean): number | undefined {
  const known = matchFrom(START_LINES, line, 0)?.index;
  return known ?? (isIntact && parseStartLine(line) ? 0 : undefined);
}

function* mikeyLength(queue: OctetQueue): Step<number> {
  for (;;) {
    const bytes = queue.peek();
    const { state, length } = measure(bytes);
    if (state === "whole") return length;
    if (state === "damaged") return nextHeader(bytes.subarray(0, LIMITS.messageOctets), length);
    yield* need(queue, bytes.length + (bytes.length < EAGER_OCTETS ? 1 : bytes.length >> 3));
  }
}
