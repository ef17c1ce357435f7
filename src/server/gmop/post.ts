import { readGmop } from "../../documents/gmop.js";
import type { Location } from "../../gms/records.js";
import { hasType, refusal, type XcapRequest, type XcapResponse } from "../http/messages.js";
import { TYPES } from "../media-types.js";
import type { Services } from "../services.js";
import { etagFor } from "../xcap/read.js";
import { becomeConstituent } from "./constituent.js";
import { formTemporary } from "./temporary.js";

export interface PostTarget {
  readonly where: string | Location;
  readonly nodeSelector?: string;
}

export async function postGmop(services: Services, request: XcapRequest, target: PostTarget): Promise<XcapResponse> {
  if (!hasType(request, TYPES.gmop)) {
    return refusal(415, `a POST takes ${TYPES.gmop}`);
  }
  const { identity } = request;
  const message = readGmop(request.body);
  if (message.kind === "group-regroup-check" || message.kind === "group-regroup-notification") {
    return becomeConstituent(services, identity, target, message);
  }
  if (target.nodeSelector !== undefined) return refusal(400, `a ${message.kind} is for a whole document`);
  if (message.kind === "get-excluding-memberlist") return withoutMembers(services, identity, target.where);
  if (message.kind === "group-regroup-creation") return formTemporary(services, identity, target.where, message.group);
  return refusal(400, `a ${message.kind} is not a request`);
}

/** TS 24.481 6.3.16.3. */
async function withoutMembers(
  { groups, provider }: Services,
  identity: string,
  where: string | Location,
): Promise<XcapResponse> {
  const group = await groups.find(where);
  const requester = provider.requester(identity, group?.location);
  const view = group?.document.viewFor(requester);
  if (group && view)
    return {
      status: 200,
      headers: { "content-type": TYPES.group, etag: `"${etagFor(group, requester)}"` },
      body: view.withoutMembers().toString(),
    };
  const mayKnow = typeof where === "string" || provider.requester(identity, where).isOwner;
  return group || !mayKnow
    ? refusal(403, "only a member, an owner or an MCPTT server may read a group (7.2.12.1)")
    : refusal(404, "there is no such group");
}
