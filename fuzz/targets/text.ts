import { find } from "../../src/capture/find.js";
import { documentToText } from "../../src/capture/index.js";
import { gktp, group, invite, messages, mikey, sdp } from "../samples.js";

const [hex, base64] = [mikey.toString("hex"), mikey.toString("base64")];
const logged = (text: string): string => text.replace(/^/gm, "2026-01-01 10:00:00.123 \x1b[32mINFO\x1b[0m sip: ");

/** Rows of 16 octets, each with an offset and an ASCII column. */
function dump(bytes: Buffer, digits: RegExp, row: (offset: string, hex: string, ascii: string) => string): string {
  return Array.from({ length: Math.ceil(bytes.length / 16) }, (_, i) => {
    const part = bytes.subarray(16 * i, 16 * i + 16);
    const ascii = part.toString("latin1").replace(/[^ -~]/g, ".");
    return row((16 * i).toString(16).padStart(8, "0"), part.toString("hex").match(digits)!.join(" "), ascii);
  }).join("\n");
}

export const seeds = [
  hex,
  base64,
  hex.replace(/../g, "0x$&, "),
  hex.replace(/../g, "\\x$&"),
  `key ${hex.replace(/..(?!$)/g, "$&:")}`,
  logged(base64.replace(/.{64}/g, "$&\n")),
  logged(invite.toString()),
  JSON.stringify({ sdp, xml: gktp.toString() }),
  Buffer.from(`\ufeff${sdp}`, "utf16le"),
  `Received:\n${gktp.toString()}`,
  group.toString(),
  dump(mikey, /.{2,4}/g, (offset, digits, ascii) => `${offset}: ${digits.padEnd(40)} ${ascii}`),
  dump(invite, /../g, (offset, digits, ascii) => `${offset}  ${digits.padEnd(48)} |${ascii}|`),
  ...messages,
];

export function run(input: Buffer): void {
  for (const finding of find(input)) if (finding.type === "document") documentToText(finding.document);
}
