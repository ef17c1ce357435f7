// Messages in binary: alone, back to back, or amid other octets.
import { fromOctetString } from "../../base/bytes.js";
import type { Finding } from "../finding.js";
import { interrupted } from "../interruption.js";
import { measure, nextHeader, splitMessages } from "../protocols/bare-mikey.js";
import type { Hit } from "./search.js";

const UNMARKED_END = {
  cause: "it stands amid other octets, and nothing shows where it ends or whether some are not its own",
};

export function bareMessages(bytes: Uint8Array): Finding[] {
  return splitMessages(bytes).map((each) => ({ type: "message", bytes: each }));
}

/** Binary messages amid other octets. Nothing says where one should end, so a whole one has no trailing octets. */
export function* binaryMessages(text: string): Iterable<Hit> {
  if (!text.includes("\x01")) return;
  const bytes = fromOctetString(text);
  for (let start = nextHeader(bytes, 0), next; start < bytes.length; start = next) {
    const { state, length, standsOut } = measure(bytes.subarray(start));
    next = nextHeader(bytes, start + length);
    if (!standsOut) continue;
    const end = state === "whole" ? start + length : next;
    yield { start, end, findings: [interrupted({ type: "message", bytes: bytes.slice(start, end) }, UNMARKED_END)] };
  }
}
