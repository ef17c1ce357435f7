// Forming and tearing down a temporary group of ours, with any partners (TS 24.481 6.3.14.3.1, 6.3.15.3.1).
import { GktpError, quote } from "../../base/errors.js";
import { writeGmop } from "../../documents/gmop.js";
import { mayCreate } from "../../documents/group/authorization.js";
import type { GroupDocument } from "../../documents/group/document.js";
import type { Regrouped } from "../../documents/group/regrouping.js";
import type { Location } from "../../gms/records.js";
import { XcapClient } from "../client/xcap-client.js";
import { XcapError } from "../client/xcap-error.js";
import type { Group } from "../group-cache.js";
import { refusal, type XcapResponse } from "../http/messages.js";
import { TYPES } from "../media-types.js";
import type { Services } from "../services.js";
import { refuseGroupId } from "../xcap/group-ids.js";

/** A constituent that a partner owns. */
interface Remote {
  readonly group: string;
  readonly client: XcapClient;
}

async function remotesOf({ provider, tls, limits }: Services, constituents: readonly string[]): Promise<Remote[]> {
  const remotes: Remote[] = [];
  for (const group of constituents) {
    const route = await provider.partnerFor(group);
    if (!route) continue;
    const options = {
      xcapRoot: route.xcapRoot,
      tls,
      assertedIdentity: provider.identity,
      timeoutSeconds: limits.partnerSeconds,
    };
    remotes.push({ group, client: new XcapClient(options) });
  }
  return remotes;
}

/** Asks all at once, and gives those that failed. */
async function failuresOf(
  remotes: readonly Remote[],
  ask: (remote: Remote) => Promise<void>,
): Promise<(Remote & { error: Error })[]> {
  return (
    await Promise.all(
      remotes.map((remote) =>
        ask(remote).then(
          () => [],
          (error: Error) => [{ ...remote, error }],
        ),
      ),
    )
  ).flat();
}

/** A constituent that is gone, or that has left already, counts as released. */
function release(remotes: readonly Remote[], temporaryGroup: string): ReturnType<typeof failuresOf> {
  return failuresOf(remotes, ({ client, group }) =>
    client.removeConstituent(group, temporaryGroup).catch((error: unknown) => {
      if (!(error instanceof XcapError && [403, 404].includes(error.status))) throw error;
    }),
  );
}

/** Whoever combines a group with one of their own can listen to it, so that takes more than being a member. */
async function mayCombine(
  { provider, groups }: Services,
  identity: string,
  constituents: readonly string[],
): Promise<boolean> {
  if (provider.policy.regroupers?.includes(identity)) return true;
  for (const uri of constituents)
    if (!provider.requester(identity, (await groups.find(uri))?.location).isOwner) return false;
  return true;
}

export async function formTemporary(
  services: Services,
  identity: string,
  where: string | Location,
  document: GroupDocument,
): Promise<XcapResponse> {
  const { gms, provider, groups } = services;
  if (typeof where === "string") return refusal(403, "a temporary group is formed in the users tree");
  const decision = mayCreate(document, provider.requester(identity, where));
  if (!decision.allowed) return refusal(403, decision.reason);
  const constituents = document.temporary?.constituents ?? [];
  if (!(await mayCombine(services, identity, constituents)))
    return refusal(403, "this identity may combine only groups that it manages");
  const refusedId = await refuseGroupId(services, document.uri);
  if (refusedId) return refusedId;
  if (await groups.find(where)) throw new GktpError("conflict", "there is a document at that place already");

  const remotes = await remotesOf(services, constituents);
  const options = { location: where, requestor: identity, remote: remotes.map(({ group }) => group) };
  const regrouped = await gms.checkRegroup(document, options).catch((error: unknown) => {
    if (error instanceof GktpError && ["conflict", "not-found"].includes(error.code)) return error;
    throw error;
  });
  if (regrouped instanceof GktpError) return refusal(403, regrouped.message);
  const refused = await withPartners(services, remotes, regrouped, () =>
    services.changes.after(gms.regroup(document, options)),
  );
  if (refused) return refused;
  const etag = (await groups.find(document.uri))?.etag ?? "gone";
  return {
    status: 200,
    headers: { "content-type": TYPES.gmop, etag: `"${etag}"` },
    body: writeGmop({ kind: "group-regroup-creation-response", etag }),
  };
}

/** Checks with every partner, notifies every one, and commits. If a step fails, the partners are released again. */
async function withPartners(
  { gms, log }: Services,
  remotes: Remote[],
  regrouped: Regrouped,
  commit: () => Promise<unknown>,
): Promise<XcapResponse | undefined> {
  const { temporaryGroup } = regrouped;
  const refuse = ({ group, error }: Remote & { error: Error }): XcapResponse =>
    refusal(403, `${quote(group)} cannot be combined: ${error.message}`);
  const undo = async (joined: Remote[]): Promise<void> => {
    // If another request has formed this group meanwhile, its constituents are to stay.
    const winner = await gms.status(temporaryGroup).then(
      ({ groups }) => groups[0]!.constituents,
      () => undefined,
    );
    for (const { group, error } of await release(
      joined.filter(({ group }) => !winner?.includes(group)),
      temporaryGroup,
    )) {
      log.error("undo-failed", error, { group, temporaryGroup });
    }
  };

  const [objection] = await failuresOf(remotes, ({ client, group }) => client.checkConstituent(group, regrouped));
  if (objection) return refuse(objection);
  const failures = await failuresOf(remotes, ({ client, group }) => client.addConstituent(group, regrouped));
  if (failures[0]) {
    // One that gave no clear refusal may have joined all the same.
    const refusers = failures
      .filter(({ error }) => error instanceof XcapError && error.status < 500)
      .map(({ group }) => group);
    await undo(remotes.filter(({ group }) => !refusers.includes(group)));
    return refuse(failures[0]);
  }
  try {
    await commit();
    return undefined;
  } catch (error) {
    await undo(remotes);
    throw error;
  }
}

/** While a partner cannot be told, the group stays, so that the request can be made again. */
export async function tearDown(services: Services, { uri, document, etag }: Group): Promise<void> {
  const [failure] = await release(await remotesOf(services, document.temporary!.constituents), uri);
  if (failure)
    throw new GktpError("peer-failed", `${quote(failure.group)} could not be released: ${failure.error.message}`);
  // While the partners were being told, the ID may have passed to another group.
  await services.changes.after(services.gms.deleteGroup(uri, { ifEtag: etag }));
}
