// Changes that concern the whole GMS rather than one group.
import type { KeySource } from "../identity/key-store.js";
import type { Edit } from "./edit.js";
import { Credentials } from "./identity.js";
import type { Keying } from "./keying.js";
import { mergeKeys } from "./partner-keys.js";
import { type GmsSettings, type GroupRecord, ROWS } from "./records.js";

async function allGroups(edit: Edit): Promise<GroupRecord[]> {
  const groups: GroupRecord[] = [];
  for (const uri of await edit.groupIds()) groups.push(await edit.group(uri));
  return groups;
}

/** In a new key period every payload has to be sealed anew. */
async function notePeriods(edit: Edit, credentials: Credentials, now: Date): Promise<void> {
  edit.warnings.push(...credentials.warningsFor(edit.head.settings.uri, now));
  const periods = credentials.periodsAt(now);
  if (periods === edit.head.periods) return;
  edit.head = { ...edit.head, periods };
  edit.resealAll = true;
  await allGroups(edit);
}

export async function upkeep(edit: Edit, keying: Keying, credentials: Credentials, now: Date): Promise<void> {
  for (const group of await allGroups(edit)) {
    await keying.provide(group);
    for (const membership of group.regrouped) if (membership.keys) mergeKeys(membership, [], edit.now);
  }
  await notePeriods(edit, credentials, now);
}

export async function importKeys(
  edit: Edit,
  held: Credentials,
  sources: readonly KeySource[],
  now: Date,
): Promise<void> {
  const credentials = new Credentials(held.plus(sources, now));
  edit.set(ROWS.identity, credentials.stored);
  edit.head = { ...edit.head, identityRevision: edit.revision };
  // Recipients that could not be served before may now be.
  if (
    !held.signsUntil(edit.head.settings.uri, now) ||
    held.stored.certificates.join() !== credentials.stored.certificates.join()
  ) {
    edit.head = { ...edit.head, periods: "" };
  }
  await notePeriods(edit, credentials, now);
}

export async function reconfigure(edit: Edit, keying: Keying, settings: GmsSettings): Promise<void> {
  const old = edit.head.settings;
  if (JSON.stringify(old) === JSON.stringify(settings)) return;
  edit.head = { ...edit.head, settings };
  edit.resealAll = old.profile !== settings.profile || old.hideIdentities !== settings.hideIdentities;
  const someLeft = old.mcpttServers.some((server) => !settings.mcpttServers.includes(server));
  for (const group of await allGroups(edit)) if (someLeft) await keying.replaceAll(group, ["mkfc"]);
}
