import { checkUri } from "../base/arguments.js";
import { decodeText } from "../base/text.js";
import { GroupDocument } from "../documents/group/document.js";

/** The URIs in a list with one on each line, or the ID and the members of a group document. */
export function readCandidates(bytes: Uint8Array): string[] {
  const text = decodeText(bytes);
  if (/^\s*</.test(text)) {
    const { uri, members } = GroupDocument.parse(text);
    return [uri, ...members.flatMap((member) => [member.uri, member.videoId ?? [], member.dataId ?? []].flat())];
  }
  return text.split(/\r\n?|\n/).flatMap((line, index) => {
    const uri = line.trim().replace(/^"(.*)"$/, "$1");
    if (uri === "" || uri.startsWith("#")) return [];
    checkUri(uri, `line ${index + 1}`);
    return [uri];
  });
}
