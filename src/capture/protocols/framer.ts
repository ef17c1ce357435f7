// Cuts one direction of a TCP stream into messages (RFC 3261 18.3, RFC 9112 6.3).
import { toOctetString } from "../../base/bytes.js";
import { LIMITS } from "../../base/limits.js";
import { OctetQueue } from "../octet-queue.js";
import { CR, LF, matchFrom } from "../octet-string.js";
import { uint16 } from "../packets/integers.js";
import { hasHeader, HEADER_OCTETS, measure, nextHeader, VERSION } from "./bare-mikey.js";
import { chunkSize } from "./chunked.js";
import { endOfHead } from "./headers.js";
import { type Message, parseMessage } from "./message.js";
import { parseStartLine, START_LINES } from "./start-line.js";

/** A step of the framing. It yields whenever it must wait for more octets. */
type Step<Result = void> = Generator<void, Result, void>;

/** "$", a channel and a 16-bit length precede media that is interleaved with RTSP (RFC 2326 10.12). */
const INTERLEAVED = 0x24;
/** Up to this size, bare MIKEY is measured anew on each arrival; then only once it has grown by an eighth. */
const EAGER_OCTETS = 4096;

/**
 * Gives the SIP, HTTP, RTSP and bare MIKEY messages of a stream, each as a copy, and passes over all else. A message
 * that a gap, the end or a limit cuts short is given as far as it goes: `parseMessage` tells which are whole.
 */
export class StreamFramer {
  readonly #queue = new OctetQueue();
  #ready: Uint8Array[] = [];
  #inMessage = false;
  #steps = this.#run();

  /** Octets kept for a later call. */
  get held(): number {
    return this.#ready.reduce((sum, { length }) => sum + length, this.#queue.length);
  }

  /** Takes the next octets, and returns the messages that they complete. */
  push(bytes: Uint8Array): Uint8Array[] {
    this.#queue.push(bytes);
    this.#steps.next();
    this.#queue.trim();
    return this.#ready.splice(0);
  }

  /** Says that octets were lost here. The next call returns the message that this cuts short. */
  gap(): void {
    if (this.#inMessage) this.#emit(this.#queue.length);
    this.#queue.clear();
    this.#steps = this.#run();
  }

  /** Says that the stream is over, and returns what is left. */
  end(): Uint8Array[] {
    this.gap();
    return this.#ready.splice(0);
  }

  *#run(): Step {
    for (let isRtsp = false; ;) {
      yield* this.#need(1);
      const first = this.#queue.peek()[0];
      if (first === CR || first === LF) {
        this.#queue.skip(1); // Keep-alives (RFC 5626 3.5.1)
      } else if (first === INTERLEAVED && isRtsp) {
        yield* this.#need(4);
        this.#queue.skip(4 + uint16(this.#queue.peek(4), 2));
      } else {
        yield* this.#seek();
        this.#inMessage = true;
        if (this.#queue.peek()[0] === VERSION) yield* this.#mikey();
        else isRtsp = (yield* this.#message())?.start.protocol === "RTSP";
      }
    }
  }

  /** Drops octets until a MIKEY header or a start line comes first. */
  *#seek(): Step {
    const queue = this.#queue;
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

  *#mikey(): Step {
    for (;;) {
      const bytes = this.#queue.peek();
      const { state, length } = measure(bytes);
      if (state === "whole") return this.#emit(length);
      if (state === "damaged") return this.#emit(nextHeader(bytes.subarray(0, LIMITS.messageOctets), length));
      yield* this.#need(bytes.length + (bytes.length < EAGER_OCTETS ? 1 : bytes.length >> 3));
    }
  }

  *#message(): Step<Message | undefined> {
    const headEnd = yield* this.#emptyLine(0);
    const head = headEnd === undefined ? undefined : parseMessage(this.#queue.peek(headEnd));
    if (headEnd === undefined || !head) {
      this.#inMessage = false;
      this.#queue.skip(headEnd ?? LIMITS.headOctets);
      return undefined;
    }
    const end = head.headers.isChunked ? yield* this.#chunks(headEnd) : headEnd + bodyLength(head);
    if (end > LIMITS.streamMessageOctets && end < Infinity) {
      this.#emit(headEnd);
      this.#queue.skip(end - headEnd);
    } else {
      yield* this.#need(Math.min(end, LIMITS.streamMessageOctets));
      this.#emit(Math.min(end, LIMITS.streamMessageOctets));
    }
    return head;
  }

  /** Where the chunks that start at `at` end, or where they stop making sense. */
  *#chunks(at: number): Step<number> {
    while (at <= LIMITS.streamMessageOctets) {
      const data = yield* this.#lineEnd(at);
      const size = data === undefined ? undefined : chunkSize(this.#queue.peek().subarray(at, data));
      if (data === undefined || size === undefined) break;
      if (size === 0) return (yield* this.#emptyLine(data - 1)) ?? data;
      if (data + size > LIMITS.streamMessageOctets) return data + size;
      at = (yield* this.#lineEnd(data + size)) ?? data + size;
    }
    return at;
  }

  #lineEnd(start: number): Step<number | undefined> {
    return this.#search(start, (bytes, from) => bytes.indexOf(LF, from) + 1 || undefined);
  }

  #emptyLine(start: number): Step<number | undefined> {
    return this.#search(start, endOfHead);
  }

  /** Waits for `find` to succeed within a head's length of `start`. It may look at three octets together. */
  *#search(start: number, find: (bytes: Uint8Array, from: number) => number | undefined): Step<number | undefined> {
    const stop = start + LIMITS.headOctets;
    for (let from = start; ; yield) {
      const bytes = this.#queue.peek(stop);
      const found = find(bytes, from);
      if (found !== undefined || bytes.length === stop) return found;
      from = Math.max(start, bytes.length - 2);
    }
  }

  *#need(length: number): Step {
    while (this.#queue.length < length) yield;
  }

  #emit(length: number): void {
    this.#ready.push(this.#queue.take(length).slice());
    this.#inMessage = false;
  }
}

/** Where a start line begins in `line`. One with an unknown method counts only if nothing was dropped before it. */
function startIn(line: string, isIntact: boolean): number | undefined {
  const known = matchFrom(START_LINES, line, 0)?.index;
  return known ?? (isIntact && parseStartLine(line) ? 0 : undefined);
}

/** An HTTP response that has content but no length runs until the connection closes. */
function bodyLength({ start, headers }: Message): number {
  if (start.protocol !== "HTTP" || start.type === "request") return headers.contentLength ?? 0;
  if (start.status < 200 || start.status === 204 || start.status === 304) return 0;
  return headers.contentLength ?? (headers.get("content-type") === undefined ? 0 : Infinity);
}
