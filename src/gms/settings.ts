import { badArgument, checkChoice, checkInteger, checkUri } from "../base/arguments.js";
import { checkLimit, LIMITS } from "../base/limits.js";
import type { OptionTable } from "../base/options.js";
import { type Profile, PROFILE_NAMES } from "../transport/profiles.js";

/** How a GMS seals, and for whom besides members. */
export interface GmsSettings {
  /** The URI under which it signs. */
  readonly uri: string;
  /** The code points to write. At first `private-use`. */
  readonly profile: Profile;
  /** Whether payloads name their parties by UID instead of URI. At first false. */
  readonly hideIdentities: boolean;
  /** The MCPTT servers, which get every group's MKFCs. At first none. */
  readonly mcpttServers: readonly string[];
  /** Seconds for which a key is still accepted after the next one has taken over. At first 3600. */
  readonly overlapSeconds: number;
}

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
