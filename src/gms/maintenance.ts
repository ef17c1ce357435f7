// Changes that concern the whole GMS rather than one group.
import type { KeySource } from "../identity/key-store.js";
import type { Credentials } from "./state/credentials.js";
import type { Edit } from "./state/edit.js";
import type { Keying } from "./groups/keying.js";
import { mergeKeys } from "./regrouping/partner-keys.js";
import { type GmsSettings, ROWS } from "./state/records.js";
import { periodsToNote, resealed } from "./state/resealing.js";
import { signingWarnings, signsUntil } from "./state/signing.js";

/** Takes note of the key periods, and of whose payloads they or new credentials make out of date. */
async function notePeriods(edit: Edit, before: Credentials, after: Credentials, now: Date): Promise<void> {
  const { uri } = edit.head.settings;
  const until = signsUntil(after, uri, now);
  edit.warnings.push(...signingWarnings(uri, until, now));
  const periods = periodsToNote(after, until !== undefined, now);
  if (before === after && periods === edit.head.periods) return;
  edit.isResealed = resealed(edit.head, periods, [before, after], now);
  edit.head = { ...edit.head, periods };
  await edit.allGroups();
}

export async function upkeep(edit: Edit, keying: Keying, credentials: Credentials, now: Date): Promise<void> {
  for (const group of await edit.allGroups()) {
    await keying.provide(group);
    for (const membership of group.regrouped) if (membership.keys) mergeKeys(membership, [], edit.now);
  }
  await notePeriods(edit, credentials, credentials, now);
}

export async function importKeys(
  edit: Edit,
  held: Credentials,
  sources: readonly KeySource[],
  now: Date,
): Promise<void> {
  const credentials = held.plus(sources, now);
  edit.set(ROWS.identity, credentials.stored);
  edit.head = { ...edit.head, identityRevision: edit.revision };
  await notePeriods(edit, held, credentials, now);
}

export async function reconfigure(edit: Edit, keying: Keying, settings: GmsSettings): Promise<void> {
  const old = edit.head.settings;
  if (JSON.stringify(old) === JSON.stringify(settings)) return;
  edit.head = { ...edit.head, settings };
  if (old.profile !== settings.profile || old.hideIdentities !== settings.hideIdentities) edit.isResealed = () => true;
  const someLeft = old.mcpttServers.some((server) => !settings.mcpttServers.includes(server));
  for (const group of await edit.allGroups()) if (someLeft) await keying.replaceAll(group, ["mkfc"]);
}
