// What has really happened to keys, written down from outside the GMS: who was given which, and when each ended.
import type { GktpKind } from "../src/documents/index.js";
import { DAY } from "./cast.js";
import type { Fetched } from "./devices.js";

/** docs/gms.md promises 30 days. A clock that steps forward takes up to two of them. */
const END_REPEATED = 27 * DAY;
/** Past this many ended keys, a group stops repeating the least important. */
const ENDS_LISTED = 32;

export interface KnownKey {
  readonly id: number;
  readonly group: string;
  readonly kind: GktpKind;
  /** Who was given it, each as `USER GROUP`, with the group whose document it came in. */
  readonly holders: Set<string>;
  /** When someone who holds it stopped being a member. */
  exposed?: number;
  isRevoked?: boolean;
  /** The last time at which the GMS showed it as live, once it no longer does. */
  ended?: number;
  lastLive: number;
}

export class Ledger {
  readonly keys = new Map<number, KnownKey>();

  noteFetched({ to, group: via, payloads }: Fetched, now: number): void {
    for (const { id, group, kind } of payloads) {
      if (!this.keys.has(id)) this.keys.set(id, { id, group, kind, holders: new Set(), lastLive: now });
      this.keys.get(id)!.holders.add(`${to} ${via}`);
    }
  }

  /** Returns the keys that the leaver was given through that group. */
  noteLeaver(user: string, group: string, now: number): KnownKey[] {
    const held = [...this.keys.values()].filter(({ holders }) => holders.delete(`${user} ${group}`));
    for (const key of held) key.exposed ??= now;
    return held;
  }

  noteLive(live: ReadonlySet<number>, now: number): void {
    for (const key of this.keys.values()) {
      if (live.has(key.id)) Object.assign(key, { lastLive: now, ended: undefined });
      else key.ended ??= key.lastLive;
    }
  }

  /** A restored store knows nothing of later removals and revocations, so a key's overlap starts again. */
  noteFallBack(now: number): void {
    for (const key of this.keys.values()) Object.assign(key, { isRevoked: false, exposed: key.exposed && now });
  }

  /** Whether the GMS still promises to send a key's end to someone who was sent it before. */
  isEndRepeated({ group, kind, ended }: KnownKey, now: number): boolean {
    if (ended === undefined) return true;
    const rivals = [...this.keys.values()].filter(
      (key) => key.group === group && key.kind === kind && (key.ended ?? -Infinity) > ended - 140 * DAY,
    );
    return now < ended + END_REPEATED && rivals.length <= ENDS_LISTED;
  }
}
