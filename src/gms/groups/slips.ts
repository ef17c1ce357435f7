// What validation has to say of a document that a GMS is about to store.
import { inSlices } from "../../base/steps.js";
import { GroupDocument } from "../../documents/group/document.js";
import { describeProblem, type GroupProblem, refusalFor } from "../../documents/group/problems.js";
import { problemSteps } from "../../documents/group/validate.js";
import type { GmsWarning } from "../state/outcome.js";
import type { GroupRecord } from "../state/records.js";
import type { View } from "../state/view.js";

/** Of one write. The rest are only counted. */
const MOST_WARNINGS = 20;

/** A group that was stored with a slip can still be edited, but no write may bring in another. */
export async function refuseNewSlips(
  view: View,
  old: GroupRecord | undefined,
  slips: readonly GroupProblem[],
): Promise<void> {
  if (slips.length === 0) return;
  const stored = old && (await inSlices(GroupDocument.parseSteps(await view.xmlOf(old))));
  // A message does not say where its element stands, so it is the same after an edit.
  const known = new Set(stored && (await inSlices(problemSteps(stored, {}))).slips.map(({ message }) => message));
  const fresh = slips.filter(({ message }) => !known.has(message));
  if (fresh[0]) throw refusalFor(fresh[0], fresh.length);
}

export function documentWarnings(group: string, problems: readonly GroupProblem[]): GmsWarning[] {
  const messages = problems.slice(0, MOST_WARNINGS).map(describeProblem);
  if (problems.length > MOST_WARNINGS) messages.push("the document has more warnings, which validating it lists");
  return messages.map((message) => ({ code: "group-document", group, message }));
}
