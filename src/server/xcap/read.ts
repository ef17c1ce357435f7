// GET. The answer is made from the requester's view alone, so it cannot tell of anything else (TS 24.481 7.2.12).
import { GktpError } from "../../base/errors.js";
import { readAccess } from "../../documents/group/authorization.js";
import type { Requester } from "../../documents/group/views.js";
import { etagOf } from "../../gms/digest.js";
import type { Location } from "../../gms/records.js";
import { parseXml } from "../../xml/parse.js";
import type { Group } from "../group-cache.js";
import type { XcapRequest, XcapResponse } from "../http/messages.js";
import { TYPES } from "../media-types.js";
import type { Services } from "../services.js";
import { deliver } from "./conditions.js";

import type { NodeSelector } from "./node-selector.js";
import { getNode } from "./nodes.js";

/** A group's document, or a node of it. */
export interface Target {
  readonly where: string | Location;
  readonly node?: NodeSelector;
}

export async function read(services: Services, request: XcapRequest, { where, node }: Target): Promise<XcapResponse> {
  const group = await services.groups.find(where);
  const requester = services.provider.requester(request.identity, typeof where === "string" ? group?.location : where);
  // Whether a group ID is taken is no secret, but the names in someone's directory are.
  if (!group && (typeof where === "string" || requester.isOwner || requester.isMcpttServer)) throw noSuchGroup();
  const view = group && visibleText(group, requester);
  if (!group || view === undefined)
    throw new GktpError("forbidden", "only its owner, a member or an MCPTT server may read a group (7.2.12.1)");

  const isWhole = view === group.xml;
  const content = node
    ? getNode(isWhole ? group.document.xml : parseXml(view), node)
    : { type: TYPES.group, body: view };
  return deliver(request, content, isWhole ? group.etag : etagOf(view));
}

/** An ETag is a hash, against which a guess could be tested. So it covers only what the requester may know. */
export function etagFor(group: Group, requester: Requester): string {
  const view = visibleText(group, requester);
  return view === group.xml ? group.etag : etagOf(view ?? JSON.stringify(group.document.regrouped));
}

export function noSuchGroup(): GktpError {
  return new GktpError("not-found", "there is no such group document");
}

function visibleText({ document, xml }: Group, requester: Requester): string | undefined {
  return readAccess(document, requester) === "all" ? xml : document.viewFor(requester)?.toString();
}
