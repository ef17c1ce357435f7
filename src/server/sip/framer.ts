// Cuts a TCP stream into SIP messages (RFC 3261 18.3).
import { LIMITS } from "../../base/limits.js";
import { OctetQueue } from "../../capture/octet-queue.js";
import { CR, LF } from "../../capture/octet-string.js";
import { readMessage } from "./message.js";

const EMPTY_LINE = Buffer.from("\r\n\r\n");
const HEAD_OCTETS = LIMITS.startLineOctets + LIMITS.headOctets;

/**
 * Unlike the framer for captures, it never looks for the next message after one that makes no sense. On a trusted
 * proxy's connection it would find what a client wrote in a body, and take it for the proxy's own word.
 */
export class SipFramer {
  readonly #queue = new OctetQueue();
  /** How much of the first message has been searched for the end of its head, and its length once that is found. */
  #searched = 0;
  #length?: number;
  #isBroken = false;

  constructor(private readonly messageOctets: number) {}

  /** Whether no message is partly here. */
  get isBetween(): boolean {
    return this.#queue.length === 0;
  }

  /** Whether it has met something that is too large or cannot be delimited. Nothing follows that. */
  get isBroken(): boolean {
    return this.#isBroken;
  }

  /** Takes the next octets, and returns the messages that they complete. */
  push(bytes: Uint8Array): Uint8Array[] {
    if (this.#isBroken) return [];
    const [queue, messages] = [this.#queue, [] as Uint8Array[]];
    queue.push(bytes);
    while ((this.#length ??= this.#measure()) !== undefined && this.#length <= queue.length) {
      messages.push(queue.take(this.#length).slice());
      [this.#searched, this.#length] = [0, undefined];
    }
    queue.trim();
    return messages;
  }

  /** The length of the first message, if its head is here and sound. */
  #measure(): number | undefined {
    const first = this.#queue.peek().findIndex((octet) => octet !== CR && octet !== LF); // RFC 3261 7.5
    this.#queue.skip(first < 0 ? this.#queue.length : first);
    const { buffer, byteOffset, length } = this.#queue.peek(HEAD_OCTETS);
    const bytes = Buffer.from(buffer, byteOffset, length);
    const at = bytes.indexOf(EMPTY_LINE, Math.max(0, this.#searched - EMPTY_LINE.length));
    this.#searched = length;
    const total = at < 0 ? undefined : lengthOf(bytes.subarray(0, at + EMPTY_LINE.length));
    if (total !== undefined && total <= this.messageOctets) return total;
    this.#isBroken = at >= 0 || length === HEAD_OCTETS;
    return undefined;
  }
}

/** The length of the message with this head. Undefined unless there is just one way to read it. */
function lengthOf(head: Uint8Array): number | undefined {
  const message = readMessage(head);
  if (message?.bodyOffset !== head.length || message.headers.all("content-length").length !== 1) return undefined;
  const { contentLength } = message.headers;
  return contentLength === undefined ? undefined : head.length + contentLength;
}
