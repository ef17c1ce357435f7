// The constituents of a temporary group of ours that partners own (TS 24.481 6.3.14.3.1, 6.3.15.3.1).
import type { Regrouped } from "../../documents/group/regrouping.js";
import type { Connection } from "../client/exchange.js";
import { XcapClient } from "../client/xcap-client.js";
import { XcapError } from "../client/xcap-error.js";
import type { Route } from "../options.js";
import type { Services } from "../services.js";

export interface Remote {
  readonly group: string;
  readonly client: XcapClient;
}

export interface Failure {
  readonly group: string;
  readonly error: Error;
}

export function connectionTo({ tls, limits }: Services, { xcapRoot }: Route): Connection {
  return { xcapRoot, tls, timeoutSeconds: limits.partnerSeconds, bodyOctets: limits.bodyOctets };
}

export async function remotesOf(services: Services, constituents: readonly string[]): Promise<Remote[]> {
  const { provider } = services;
  const remotes: Remote[] = [];
  for (const group of constituents) {
    const route = await provider.partnerFor(group);
    if (!route) continue;
    const client = new XcapClient({ ...connectionTo(services, route), assertedIdentity: provider.identity });
    remotes.push({ group, client });
  }
  return remotes;
}

/** Checks with every partner, notifies every one, and commits. If a step fails, the partners are released again. */
export async function enlist(
  services: Services,
  remotes: readonly Remote[],
  regrouped: Regrouped,
  commit: () => Promise<unknown>,
): Promise<Failure | undefined> {
  const [objection] = await askAll(remotes, ({ client, group }) => client.checkConstituent(group, regrouped));
  if (objection) return objection;
  const failures = await askAll(remotes, ({ client, group }) => client.addConstituent(group, regrouped));
  if (failures[0]) {
    // One that gave no clear refusal may have joined all the same.
    const refusals = failures.filter(({ error }) => error instanceof XcapError && error.status < 500);
    const joined = remotes.filter(({ group }) => !refusals.some((each) => each.group === group));
    await undo(services, joined, regrouped.temporaryGroup);
    return failures[0];
  }
  try {
    await commit();
    return undefined;
  } catch (error) {
    await undo(services, remotes, regrouped.temporaryGroup);
    throw error;
  }
}

/** A constituent that is gone, or that has left already, counts as released. */
export function release(remotes: readonly Remote[], temporaryGroup: string): Promise<Failure[]> {
  return askAll(remotes, ({ client, group }) =>
    client.removeConstituent(group, temporaryGroup).catch((error: unknown) => {
      if (!(error instanceof XcapError && [403, 404].includes(error.status))) throw error;
    }),
  );
}

async function undo({ groups, log }: Services, joined: readonly Remote[], temporaryGroup: string): Promise<void> {
  // If another request has formed this group meanwhile, its constituents are to stay.
  const winner = await groups.find(temporaryGroup).catch(() => undefined);
  const strays = joined.filter(({ group }) => !winner?.document.temporary?.constituents.includes(group));
  for (const { group, error } of await release(strays, temporaryGroup))
    log.error("undo-failed", error, { group, temporaryGroup });
}

/** Asks all at once, and gives those that failed. */
async function askAll(remotes: readonly Remote[], ask: (remote: Remote) => Promise<void>): Promise<Failure[]> {
  const results = await Promise.allSettled(remotes.map(ask));
  return results.flatMap((result, i) =>
    result.status === "rejected" ? [{ group: remotes[i]!.group, error: result.reason as Error }] : [],
  );
}
