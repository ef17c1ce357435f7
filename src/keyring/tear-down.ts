// Which temporary groups are over. A tear-down only removes an element (TS 24.481 6.3.15), and documents carry no
// sequence number, so their order has to be read from the signed payloads in them.
import type { GktpPlace } from "../documents/gktp/entry.js";
import { FOR_GOOD, type Held, isUsable, lastSigned, type Shelf } from "./held.js";
import type { Sighting } from "./merge.js";

/** What one document held. */
export interface Evidence {
  readonly verified: readonly Sighting[];
  readonly refused: readonly GktpPlace[];
  readonly temporaryGroups: ReadonlySet<string>;
  /** The host vouches that it is the latest. */
  readonly current: boolean;
}

const samePlace = (a: GktpPlace, b: GktpPlace): boolean => a.kind === b.kind && a.temporaryGroup === b.temporaryGroup;
const isOwn = (held: Held): boolean => held.temporaryGroup === undefined;
const latest = (times: number[]): number => times.reduce((a, b) => Math.max(a, b), 0);

/** Whether it has a superseded payload, or lacks a usable key that was signed after all of that key's siblings. */
function isProvablyOlder(shelf: Shelf, { verified, refused }: Evidence, now: number): boolean {
  const superseded = ({ held, version }: Sighting): boolean =>
    held.versions.some(
      (other) =>
        other.signed > version.signed ||
        (other.revoked && !version.revoked) ||
        (other.expiry ?? Infinity) < (version.expiry ?? Infinity),
    );
  const missed = (held: Held): boolean => {
    if (!isUsable(held, now) || refused.some((place) => samePlace(place, held))) return false;
    const siblings = verified.filter((each) => samePlace(each.held, held));
    return (
      siblings.length > 0 && siblings.every((each) => each.held !== held && each.version.signed < lastSigned(held))
    );
  };
  return verified.some(superseded) || shelf.held.some(missed);
}

/** Whether the document would have shown this key. It may be only its GMK or its MKFC part. */
function speaksOf(held: Held, { verified, refused, temporaryGroups }: Evidence): boolean {
  if (refused.some((place) => samePlace(place, held))) return false;
  if (verified.some((each) => each.held.kind === held.kind)) return true;
  return held.kind === "mkfc" && !temporaryGroups.has(held.temporaryGroup!);
}

/** Ends the keys of temporary groups as a document demands. Returns whether it is provably out of date. */
export function followTearDowns(shelf: Shelf, evidence: Evidence, now: number): boolean {
  const { verified, current } = evidence;
  if (verified.length === 0 && !current) return false;
  const outdated = !current && isProvablyOlder(shelf, evidence, now);
  const known = latest(shelf.held.filter(isOwn).map(lastSigned));
  const listed = new Set(verified.map(({ held }) => held));

  if (!outdated) {
    const signed = latest(verified.filter(({ held }) => isOwn(held)).map(({ version }) => version.signed));
    for (const held of shelf.held.filter((each) => !isOwn(each))) {
      if (!listed.has(held)) {
        if (speaksOf(held, evidence)) held.ended = Math.max(held.ended ?? 0, known);
      } else if (held.ended !== undefined && held.ended !== FOR_GOOD && (current || signed > held.ended)) {
        held.ended = undefined;
      }
    }
  }
  // A new key is over too if a later document lacked it, or if it comes beside a key that is over.
  for (const { held, outcome } of verified) {
    if (outcome !== "added" || isOwn(held) || current) continue;
    const beside = [...listed].find((each) => each.temporaryGroup === held.temporaryGroup && each.ended !== undefined);
    held.ended = outdated ? known : beside?.ended;
  }
  return outdated;
}

/** The temporary groups of a shelf that are not over. */
export function temporaryGroupsOf(shelf: Shelf): string[] {
  const going = shelf.held.filter(({ ended }) => ended === undefined);
  return [...new Set(going.flatMap(({ temporaryGroup }) => temporaryGroup ?? []))].sort();
}
