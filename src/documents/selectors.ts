// The XCAP paths, relative to the XCAP root, by which clause 6 of TS 24.481 addresses documents by group ID.
import { checkChoice, checkUri } from "../base/arguments.js";
import type { GktpPart } from "./gktp/structure.js";
import { GKTP } from "./namespaces.js";

export const GROUP_AUID = "org.openmobilealliance.groups";
export const GKTP_AUID = "org.3gpp.MCPTT-GKTP";

/** A group's document (7.2.10.2), or one of the two parts of its GKTP document that can be subscribed to (7.7.10). */
export interface Resource {
  readonly group: string;
  readonly part?: GktpPart;
}

/** One segment of a path. The colon and the at sign need no escape there, and annex A leaves them as they are. */
export function toSegment(text: string): string {
  return encodeURIComponent(text).replaceAll("%3A", ":").replaceAll("%40", "@");
}

/** The selector of a resource, as annex A writes it. */
export function selectorOf({ group, part }: Resource): string {
  checkUri(group, "group");
  if (part === undefined) return `${GROUP_AUID}/global/byGroupID/${toSegment(group)}`;
  checkChoice(part, "part", ["GKTPs", "MKFC-GKTPs"]);
  const steps = part === "GKTPs" ? "mgktp:GKTPs" : "mgktp:GKTPs/mgktp:MKFC-GKTPs";
  return `${GKTP_AUID}/global/byGroupID/${toSegment(group)}/~~/group/list-service/${steps}?xmlns(mgktp=${GKTP})`;
}

/** The resource that a selector names, whatever its prefixes and escapes. Undefined if it names anything else. */
export function resourceOf(selector: string): Resource | undefined {
  // A long selector is often folded, and reading an attribute turns the line break into a space.
  const [path = "", query = ""] = String(selector).replace(/\s+/g, "").split("?", 2);
  try {
    const [auid, tree, folder, group, ...rest] = path.replace(/^\//, "").split("/").map(decodeURIComponent);
    checkUri(group, "group");
    if (tree !== "global" || folder !== "byGroupID") return undefined;
    if (auid === GROUP_AUID) return rest.length === 0 ? { group } : undefined;
    if (auid !== GKTP_AUID || rest.slice(0, 3).join("/") !== "~~/group/list-service") return undefined;

    const bindings = decodeURIComponent(query);
    const names = rest.slice(3).map((step) => {
      const [prefix, name] = step.split(":");
      return bindings.includes(`xmlns(${prefix}=${GKTP})`) ? name : "";
    });
    if (names.join("/") === "GKTPs") return { group, part: "GKTPs" };
    return names.join("/") === "GKTPs/MKFC-GKTPs" ? { group, part: "MKFC-GKTPs" } : undefined;
  } catch {
    return undefined;
  }
}
