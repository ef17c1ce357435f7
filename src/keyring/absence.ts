// What follows from a key's absence from a document. A tear-down only removes an element (TS 24.481 6.3.15), and
// documents carry no sequence number, so unless the host vouches for one, their order is read from their payloads.
import { type GktpPlace, placeOf } from "../documents/gktp/entry.js";
import type { GktpKind } from "../documents/gktp/structure.js";
import { entryName, FOR_GOOD, type Held, isOwn, isUsable, lastSigned, type Shelf } from "./held.js";
import type { IncomingDocument, VerifiedEntry } from "./merge.js";

/** What one document held. */
export interface Evidence {
  readonly verified: readonly VerifiedEntry[];
  readonly refused: readonly (GktpPlace & { readonly id: string })[];
  readonly temporaryGroups: ReadonlySet<string>;
  /** Both, unless it is the element of one kind alone. */
  readonly kinds: readonly GktpKind[];
}

const samePlace = (a: GktpPlace, b: GktpPlace): boolean => placeOf(a) === placeOf(b);
const latest = (times: number[]): number => times.reduce((a, b) => Math.max(a, b), 0);

/**
 * Whether it has a superseded payload, or lacks a usable key that was signed after all of that key's siblings.
 */
function isProvablyOlder(shelf: Shelf, { verified, refused }: Evidence, now: number): boolean {
  const superseded = ({ held, version }: VerifiedEntry): boolean =>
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

/** The current document has the last word: what it lists is in force, and what it lacks has ended. */
function followCurrent({ shelves, shelf }: IncomingDocument, { verified, refused, kinds }: Evidence): void {
  const listed = new Set(verified.map(({ held }) => held));
  const opened = new Set(verified.map(({ held }) => placeOf(held)));
  const known = latest(shelf.held.filter(isOwn).map(lastSigned));
  // An entry that did not open may be a key that is held: the one that it was before or, if none opened, any.
  const mayBeRefused = (held: Held): boolean =>
    refused.some(
      (entry) => samePlace(entry, held) && (entryName(entry.id) === held.entry || !opened.has(placeOf(held))),
    );
  for (const held of shelf.held) {
    if (held.ended === FOR_GOOD) continue;
    if (listed.has(held)) held.ended = undefined;
    else if (kinds.includes(held.kind) && !mayBeRefused(held)) held.ended = Math.max(held.ended ?? 0, known);
  }
  // The keys of a temporary group may also have come in the document of another of its constituents.
  const names = new Set(verified.map(({ held }) => `${placeOf(held)} ${held.id}`));
  for (const held of shelves.flatMap((other) => (other === shelf ? [] : other.held))) {
    if (!isOwn(held) && opened.has(placeOf(held)) && !names.has(`${placeOf(held)} ${held.id}`) && !mayBeRefused(held))
      held.ended ??= known;
  }
  shelf.isConfirmed = true;
}

/** Whether a document of unknown age would have shown this key of a temporary group. */
function speaksOf(held: Held, { verified, refused, temporaryGroups }: Evidence): boolean {
  if (refused.some((place) => samePlace(place, held))) return false;
  if (verified.some((each) => each.held.kind === held.kind)) return true;
  return held.kind === "mkfc" && !temporaryGroups.has(held.temporaryGroup!);
}

/** A document of unknown age that may be the latest ends temporary groups, but none of the group's own keys. */
function followTearDowns(shelf: Shelf, evidence: Evidence, known: number): void {
  const { verified } = evidence;
  const listed = new Set(verified.map(({ held }) => held));
  const signed = latest(verified.filter(({ held }) => isOwn(held)).map(({ version }) => version.signed));
  for (const held of shelf.held.filter((each) => !isOwn(each))) {
    if (!listed.has(held)) {
      if (speaksOf(held, evidence)) held.ended = Math.max(held.ended ?? 0, known);
    } else if (held.ended !== undefined && signed > held.ended) held.ended = undefined;
  }
  // If the document lists an unrevoked key of a temporary group that is known to be torn down, any new key that it has
  // for that temporary group is ended too.
  const over = verified.filter(({ held, version }) => !isOwn(held) && held.ended !== undefined && !version.revoked);
  for (const { held, outcome } of verified) {
    if (outcome === "added" && !isOwn(held))
      held.ended = over.find((each) => each.held.temporaryGroup === held.temporaryGroup)?.held.ended;
  }
}

/** Ends keys as a document demands. Returns whether it is provably out of date. */
export function followAbsences(incoming: IncomingDocument, evidence: Evidence): boolean {
  const { shelf, current, now } = incoming;
  const isLatest = current || evidence.verified.some(({ endsKeyInUse }) => endsKeyInUse);
  // The latest document's payloads replace any that bear a later timestamp. Those were signed while the GMS's clock ran
  // ahead.
  for (const { held, version } of isLatest ? evidence.verified : [])
    held.versions = [version, ...held.versions.filter((each) => each !== version && each.signed <= version.signed)];
  if (current) followCurrent(incoming, evidence);
  if (current || evidence.verified.length === 0) return false;
  const known = latest(shelf.held.filter(isOwn).map(lastSigned));
  if (isLatest || !isProvablyOlder(shelf, evidence, now)) {
    followTearDowns(shelf, evidence, known);
    return false;
  }
  // A key that is new to the keyring was lacking in the later document, which would have ended it.
  for (const { held, outcome } of evidence.verified) {
    if (outcome === "added" && (!isOwn(held) || shelf.isConfirmed)) held.ended = known;
  }
  return true;
}

/** The temporary groups of a shelf that are not over. */
export function temporaryGroupsOf(shelf: Shelf): string[] {
  const going = shelf.held.filter(({ ended }) => ended === undefined);
  return [...new Set(going.flatMap(({ temporaryGroup }) => temporaryGroup ?? []))].sort();
}
