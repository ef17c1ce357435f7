// What --members and --candidates mean.
import type { Command } from "commander";
import { GktpError, printable } from "../base/errors.js";
import { kindOfFile } from "../documents/file-kind.js";
import { type Expected, parseOnly } from "./files.js";
import { warning } from "./output.js";

export interface MemberOptions {
  readonly members?: string;
  readonly column?: string;
}

const LIST: Expected = ["a list of members", "list"];
const CANDIDATES: Expected = ["a list of URIs or a group document", "list", "group", "empty"];

export function withMemberOptions(command: Command): Command {
  return command
    .option("--members <file>", "a list: one URI a line, or CSV or TSV from a spreadsheet")
    .option("--column <name>", "which column of the list has the URIs: its heading, or its number from 1");
}

/** The URIs that were `given` as arguments, and then those of the list. There is at least one. */
export async function membersFrom(
  given: readonly string[],
  { members: path, column }: MemberOptions,
): Promise<string[]> {
  if (path === undefined && column !== undefined) throw new GktpError("invalid-argument", "--column needs --members");
  if (path === undefined && given.length === 0)
    throw new GktpError("invalid-argument", "name a URI, or a list with --members");
  if (path === undefined) return [...new Set(given)];
  const { readMemberList } = await import("../documents/member-list.js");
  const { uris, warnings } = parseOnly(path, (bytes) => readMemberList(bytes, column), LIST);
  for (const message of warnings) warning(`${printable(path)}: ${message}`);
  return [...new Set([...given, ...uris])];
}

/** Of each file, the URIs of a list, or the ID and the members of a group document. */
export async function candidatesFrom(paths: readonly string[] = []): Promise<string[]> {
  if (paths.length === 0) return [];
  const { readAnyUris } = await import("../documents/member-list.js");
  const { GroupDocument } = await import("../documents/group/document.js");
  const read = (bytes: Uint8Array): string[] => {
    if (kindOfFile(bytes) !== "group") return readAnyUris(bytes);
    const { uri, members } = GroupDocument.parse(bytes);
    return [uri, ...members.flatMap((member) => [member.uri, member.videoId ?? [], member.dataId ?? []].flat())];
  };
  return paths.flatMap((path) => parseOnly(path, read, CANDIDATES));
}
