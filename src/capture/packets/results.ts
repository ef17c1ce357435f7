// Collects what a capture yields, and sees that nothing is reported twice.
import { sha256 } from "@noble/hashes/sha2.js";
import { copy, toOctetString, utf8 } from "../../base/bytes.js";
import { LIMITS } from "../../base/limits.js";
import { type Finding, type Notice, type NoticeCode, type Origin, within } from "../finding.js";
import type { SearchOptions } from "../text-forms/search.js";
import { hasHeader } from "../protocols/bare-mikey.js";
import { inPayload } from "../protocols/index.js";
import { originOf, type Route, type Stamp } from "./frame.js";
import { Recent } from "./recent.js";

export class Results {
  /** Whether there has been a message or a document. */
  foundAny = false;
  readonly #options: SearchOptions;
  readonly #reported = new Recent<true>(LIMITS.rememberedMessages);
  readonly #codes = new Set<NoticeCode>();
  #findings: Finding[] = [];

  constructor(options: SearchOptions) {
    this.#options = options;
  }

  /** Searches a UDP datagram or a message from a TCP stream, unless the same octets have gone the same way before. */
  search(payload: Uint8Array, stamp: Stamp, route: () => Route, onMikeyPort = false): void {
    const findings = inPayload(payload, this.#options);
    // On MIKEY's own port a header is evidence enough, however odd or damaged the rest.
    if (findings.length === 0 && onMikeyPort && hasHeader(payload)) {
      findings.push({ type: "message", bytes: copy(payload) });
    }
    if (findings.length === 0) return;
    const origin = originOf(stamp, route());
    const endpoints = utf8(`${origin.source} ${origin.destination} `);
    // A stream joined in the middle of a method gives the message again when the start of it turns up.
    const afterMethod = payload.subarray(payload.findIndex((octet) => octet < 0x41 || octet > 0x5a));
    const digest = toOctetString(sha256.create().update(endpoints).update(afterMethod).digest());
    const isRepeat = this.#reported.get(digest);
    this.#reported.set(digest, true);
    if (isRepeat) return;
    for (const finding of findings) {
      this.foundAny ||= finding.type !== "notice";
      this.#findings.push(within(origin, finding));
    }
  }

  notice(severity: Notice["severity"], code: NoticeCode, message: string, origin?: Origin): void {
    this.#codes.add(code);
    this.#findings.push({ type: "notice", severity, code, message, ...(origin && { origin }) });
  }

  /** Whether there has been a notice with this code. */
  has(code: NoticeCode): boolean {
    return this.#codes.has(code);
  }

  /** What has turned up since the last call. */
  take(): Finding[] {
    const findings = this.#findings;
    this.#findings = [];
    return findings;
  }
}
