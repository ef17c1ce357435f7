import { badArgument, checkChoice, checkInteger, checkUri } from "../base/arguments.js";
import { checkLimit, LIMITS } from "../base/limits.js";
import type { OptionTable } from "../base/options.js";
import { PROFILE_NAMES } from "../transport/profiles.js";
import type { GmsSettings } from "./state/records.js";

/** An hour is long enough for a call that is under way, and for a device to fetch the next key. */
export const DEFAULTS = {
  profile: "private-use",
  hideIdentities: false,
  mcpttServers: [],
  overlapSeconds: 3600,
} as const;

export const SETTINGS: OptionTable<GmsSettings> = {
  uri: "value",
  profile: "value",
  hideIdentities: "flag",
  mcpttServers: "value",
  overlapSeconds: "value",
};

/** `base` with those of `changes` that are given, checked. */
export function settingsFrom(base: GmsSettings, changes: Partial<GmsSettings>): GmsSettings {
  const {
    profile = base.profile,
    hideIdentities = base.hideIdentities,
    mcpttServers = base.mcpttServers,
    overlapSeconds = base.overlapSeconds,
  } = changes;
  checkUri(base.uri, "uri");
  if ((changes.uri ?? base.uri) !== base.uri) throw badArgument("uri", "left as it is");
  checkChoice(profile, "profile", PROFILE_NAMES);
  if (!(mcpttServers instanceof Array)) throw badArgument("mcpttServers", "an array of URIs");
  checkLimit(mcpttServers.length, LIMITS.mcpttServers, "the number of MCPTT servers");
  for (const server of mcpttServers) checkUri(server, "each of mcpttServers");
  checkInteger(overlapSeconds, "overlapSeconds", 0, 366 * 86_400);
  return { uri: base.uri, profile, hideIdentities, mcpttServers: [...new Set(mcpttServers)], overlapSeconds };
}
