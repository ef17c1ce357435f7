// Who subscribes, and to what they may (TS 24.481 6.3.13.3).
import { isUri } from "../../base/arguments.js";
import { GktpError } from "../../base/errors.js";
import type { GroupDocument } from "../../documents/group/document.js";
import { maySubscribe, maySubscribeToGktps, maySubscribeToMkfcGktps } from "../../documents/group/authorization.js";
import type { Requester } from "../../documents/group/views.js";
import type { Resource } from "../../documents/selectors.js";
import type { Location } from "../../gms/state/records.js";
import type { Provider } from "../provider.js";
import type { Services } from "../services.js";
import type { Claims } from "./bodies.js";
import type { Incoming } from "./endpoint.js";
import { listOf } from "./message.js";
import { Refusal } from "./refusal.js";

export interface Principal {
  /** Who was authenticated. */
  readonly identity: string;
  /** For whom an authorised GMS subscribes: one of its users, or a constituent group. */
  readonly user?: string;
  readonly group?: string;
}

/** The same for a group that does not exist, so that it tells nothing. */
export const forbidden = (): Refusal => new Refusal(403, "not authorised to subscribe to one of these resources");

/** For whom payloads are sealed. */
export const recipientOf = ({ identity, user, group }: Principal): string => user ?? group ?? identity;

/** Whether `who` may speak for the subscription of `owner`. A GMS need not say again for whom it has subscribed. */
export const speaksFor = (who: Principal, owner: Principal): boolean =>
  who.identity === owner.identity &&
  ((who.user ?? who.group) === undefined || (who.user === owner.user && who.group === owner.group));

/** Whether it is a GMS or an MCPTT server. */
export function isServer(provider: Provider, identity: string): boolean {
  const { isGms, isMcpttServer } = provider.requester(identity);
  return !!(isGms || isMcpttServer);
}

/** Undefined if the request has no credentials that count. Throws a `Refusal` for a bad token or claim. */
export async function identify(
  { authenticator, provider }: Services,
  { message, flow }: Incoming,
  { token, user, group }: Claims,
): Promise<Principal | undefined> {
  let identity = listOf(message, "p-asserted-identity")
    .map((value) => authenticator.asserted(value, { address: flow.host }))
    .find((each) => each !== undefined && isServer(provider, each));
  if (identity === undefined && token !== undefined) {
    identity = await authenticator.verify(token).catch((error: unknown) => {
      throw error instanceof GktpError ? new Refusal(403, `${error.code}: ${error.message}`) : error;
    });
  }
  if (identity === undefined) return undefined;
  if (!provider.requester(identity).isGms) return { identity };
  if (!isUri(user ?? group ?? identity)) throw forbidden();
  if (user !== undefined) return { identity, user };
  if (group !== undefined && !(await provider.partnerFor(group))) throw forbidden();
  return { identity, group };
}

/** A user that a partner names is a user and no more, even under the name of a server. */
export function requesterOf(provider: Provider, { identity, user, group }: Principal, location?: Location): Requester {
  return user === undefined ? { ...provider.requester(identity, location), onBehalfOf: group } : { identity: user };
}

export function isAllowed(provider: Provider, who: Principal, { part }: Resource, document: GroupDocument): boolean {
  if (who.group !== undefined) {
    const isItsOwn = provider.routeFor(who.group)?.identity === who.identity;
    if (!isItsOwn || !document.temporary?.constituents.includes(who.group)) return false;
  }
  const requester = requesterOf(provider, who);
  if (part === "MKFC-GKTPs") return who.group === undefined && maySubscribeToMkfcGktps(requester).allowed;
  return (part === "GKTPs" ? maySubscribeToGktps : maySubscribe)(document, requester).allowed;
}
