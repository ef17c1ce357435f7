// What `tshark -V` prints: a tree for each frame, with long fields shortened, and with -x a dump after it.
import { locator } from "../../base/text.js";
import type { Finding } from "../finding.js";
import type { UnreadCount } from "../unread.js";
import { withoutRepeats } from "./repeats.js";

const FRAMES = /^Frame \d+: (?:Packet, )?\d+ bytes on wire/gm;
const DISSECTED = /^ {0,80}Multimedia Internet KEYing/gm;

/** `findings`, which are those of `text` in its order, with each message only once for each frame that `text` shows. */
export function oncePerFrame(findings: Finding[], text: string, unread: UnreadCount): Finding[] {
  const locate = locator(text);
  const firstLines = Array.from(text.matchAll(FRAMES), ({ index }) => locate(index).line);
  if (firstLines.length === 0) return findings;
  // A frame's dump has all that its tree has, and has it whole.
  const dumped = findings.filter(({ origin }) => origin?.via?.[0] === "hex dump");
  if (dumped.length > 0) return dumped;
  const layer = "MIKEY that tshark shows field by field: decode the capture itself, or add -x";
  unread.skipped(layer, "packet", text.match(DISSECTED)?.length ?? 0);

  const frames: Finding[][] = [[]];
  for (const finding of findings) {
    while (finding.origin!.line! >= (firstLines[frames.length - 1] ?? Infinity)) frames.push([]);
    frames.at(-1)!.push(finding);
  }
  return frames.flatMap(withoutRepeats);
}
