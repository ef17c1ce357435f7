// Whether a server can do its job now: sign, store and notify.
import { within } from "../base/steps.js";
import type { Services } from "./services.js";

export type UnreadyReason = "state-unavailable" | "state-unwritable" | "cannot-sign" | "cannot-notify";

const READ_MILLISECONDS = 3000;
/** A write is tried every second, so this many without a success means that they hang. */
const WRITE_MILLISECONDS = 10_000;

/** What keeps the server from sealing anything, if something does. */
export async function whyNoKeys({ gms }: Pick<Services, "gms">): Promise<UnreadyReason | undefined> {
  const material = await within(
    READ_MILLISECONDS,
    gms.host.keyMaterial().catch(() => undefined),
  );
  if (!material) return "state-unavailable";
  return material.signsUntil ? undefined : "cannot-sign";
}

export async function whyNotReady(services: Services): Promise<UnreadyReason[]> {
  const { ledger, failingGroups } = services;
  const isUnwritable = ledger.failure !== undefined || performance.now() - ledger.lastWritten > WRITE_MILLISECONDS;
  const found = [
    await whyNoKeys(services),
    isUnwritable && "state-unwritable",
    failingGroups.size > 0 && "cannot-notify",
  ] as const;
  return found.filter((each): each is UnreadyReason => !!each);
}
