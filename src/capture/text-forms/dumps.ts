// Dumps of a message, or of a whole packet that holds one.
import { attempt, GktpError } from "../../base/errors.js";
import { faultNotice, within } from "../finding.js";
import { matchFrom } from "../../base/octet-string.js";
import { inOctets } from "./binary.js";
import { readDump } from "./dump-rows.js";
import type { Context, Hit } from "./search.js";

const FIRST_OFFSETS = /(?<!\S)(?:0x)?0{3,16}(?:h?:| -| \|)?[ \t]{1,8}[\da-f]{2}/gi;

export function* dumps(text: string, context: Context): Iterable<Hit> {
  for (let from = 0, match; (match = matchFrom(FIRST_OFFSETS, text, from));) {
    const start = match.index;
    const dump = attempt(() => readDump(text, start, context));
    from = start + match[0].length;
    if (dump instanceof GktpError) yield { start, end: start, findings: [faultNotice(dump)] };
    if (dump instanceof GktpError || !dump) continue;
    from = dump.end;
    const found = dump.readings.map((bytes) => inOctets(bytes, context)).find((each) => each.length > 0);
    if (!found) continue;
    yield { start, end: from, findings: found.map((finding) => within({ via: ["hex dump"] }, finding)) };
  }
}
