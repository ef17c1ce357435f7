// The packets that a tool has printed are read as a capture, so that a message may span several of them.
import { toOctetString } from "../../base/bytes.js";
import { checkFindings, type Finding, type NoticeCode } from "../finding.js";
import { Dissector } from "../packets/dissector.js";
import type { Inner } from "../packets/layers/layer.js";
import { type Path, pathOf } from "../packets/path.js";
import { Results } from "../packets/results.js";
import { measure } from "../protocols/bare-mikey.js";
import { withoutRepeats } from "./repeats.js";
import type { Context, Hit } from "./search.js";

/** With a display filter, tshark prints only the last frame of each message, so gaps between frames are no error. */
const OF_GAPS: readonly NoticeCode[] = ["segments-lost", "fragments-lost", "truncated", "not-read-whole"];

/** A stretch of the text. */
interface Entry extends Hit {
  /** What is in its packet, or in those before it that it completes. */
  readonly findings: Finding[];
  /** What is in the tool's own work on the packet: in what it has put together, inflated or decrypted. */
  readonly derived: readonly Finding[];
}

export class PrintedCapture {
  /** Whether the tool has put TCP segments together itself. */
  isReassembled = false;
  readonly #entries: Entry[] = [];
  #reader: { readonly results: Results; readonly dissector: Dissector } | undefined;
  readonly #count = { length: 0 };

  constructor(private readonly context: Context) {}

  add(start: number, end: number, findings: Finding[], derived: readonly Finding[] = []): void {
    this.#entries.push({ start, end, findings, derived });
    this.#count.length += findings.length + derived.length;
    checkFindings(this.#count);
  }

  /** Has `read` hand over the packet of the stretch that was added last. */
  addPacket(read: (inner: Inner, path: Path) => void): void {
    const results = this.#reader?.results ?? new Results(this.context);
    this.#reader ??= { results, dissector: new Dissector(results) };
    read(this.#reader.dissector, pathOf({ number: this.#entries.length, seconds: NaN, nanoseconds: 0 }));
    this.#collect();
  }

  /** What each stretch holds, without the copies among what the tool has derived. */
  end(): Hit[] {
    this.#reader?.dissector.end();
    this.#collect();
    const own = this.#entries.flatMap(({ findings }) => findings);
    const seen = new Set(own.map(contentOf));
    const isNew = (finding: Finding): boolean => seen.size < seen.add(contentOf(finding)).size;
    const hits = this.#entries.map((entry) => ({
      ...entry,
      findings: [...entry.findings, ...entry.derived.filter(isNew)],
    }));
    const kept = new Set(withoutRepeats(hits.flatMap(({ findings }) => findings)));
    const isShown = (finding: Finding): boolean =>
      finding.type !== "message" || !finding.interruption || kept.has(finding);
    return hits.map(({ start, end, findings }) => ({
      start,
      end,
      findings: findings.filter(isShown).map((finding) => this.#excused(finding)),
    }));
  }

  #collect(): void {
    for (const finding of this.#reader?.results.take() ?? []) {
      // The count of what was not read tells of these.
      if (finding.type === "notice" && (finding.code === "tls" || finding.code === "esp")) continue;
      const { frame, ...origin } = finding.origin!;
      this.#entries[frame! - 1]!.findings.push({ ...finding, origin });
      this.#count.length++;
      checkFindings(this.#count);
    }
  }

  #excused(finding: Finding): Finding {
    const isOfGap = this.isReassembled && finding.type === "notice" && OF_GAPS.includes(finding.code);
    return isOfGap ? { ...finding, severity: "warning" } : finding;
  }
}

function contentOf(finding: Finding): string {
  if (finding.type !== "message") return JSON.stringify({ ...finding, origin: undefined });
  const { state, length } = measure(finding.bytes);
  return toOctetString(state === "whole" ? finding.bytes.subarray(0, length) : finding.bytes);
}
