// Which of the key sets held can open a message.
import { equalBytes } from "../base/bytes.js";
import { GktpError, quote } from "../base/errors.js";
import { nearMatch } from "../base/near-match.js";
import type { Directory } from "../identity/directory.js";
import type { UserKeys } from "../identity/user-keys.js";
import { noKeySet } from "./addressing.js";
import { keysFor, type Signer } from "./authenticate.js";
import type { Envelope, Wrapped } from "./envelope.js";

/**
 * The key sets that can open a message, and the SAKKE data that they open: the recipient's, or the sender's own copy.
 */
export interface Entrance<Keys = UserKeys> {
  /** More than one only while a KMS changes its keys. */
  readonly keySets: Keys[];
  readonly wrapped: Wrapped;
  /** Whether this is the sender's own copy. */
  readonly toSelf: boolean;
  /** The URI that the message is addressed to, unless that is hidden from the sender's copy. */
  readonly recipient?: string;
  /** Whether to open a GMK even if `recipient` is needed to tell its GMK-ID. The key then has the CSB ID for an ID. */
  readonly idMayBeUnknown?: boolean;
}

/** All that decapsulating takes. */
export type Receivers = Entrance<Pick<UserKeys, "receiver">>;

/** Among this many key sets, a hidden recipient's own are sought in order to explain a failure. */
const MOST_SEARCHED = 64;
/** Among this many, a near match is sought for a recipient whose key set is not held. */
const MOST_COMPARED = 4096;

/**
 * Finds the recipient's keys, or else the sender's for a SAKKE-to-self. `expected` is who the recipient must be. `signer`
 * is absent if the signature was checked under a bare KPAK.
 */
export function findEntrance(
  envelope: Envelope,
  signer: Signer | undefined,
  directory: Directory,
  expected?: string,
): Entrance {
  const { recipient, wrapped, wrappedToSelf } = envelope;
  const keySets = recipientKeys(envelope, signer, directory);
  const uri = keySets[0]?.userUri ?? recipient.uri ?? unhide(envelope, directory, expected);
  if (expected !== undefined && uri !== expected) throw wrongRecipient(uri, `not for ${quote(expected)}`);
  if (keySets.length > 0) return { keySets, wrapped, toSelf: false, recipient: uri };

  const own = signer ? directory.keysWithUid(signer.uid).filter((keys) => keys.domain === signer.domain) : [];
  if (wrappedToSelf && own.length > 0) return { keySets: own, wrapped: wrappedToSelf, toSelf: true, recipient: uri };

  const held = uri === undefined ? [] : directory.keysOf(uri);
  if (held.length === 0)
    throw wrongRecipient(uri, "whose key set is not loaded", uri && nearMatch(uri, directory.users(MOST_COMPARED)));
  const underKms = held.filter((keys) => keys.domain.kmsUri === (recipient.kmsUri ?? keys.domain.kmsUri));
  if (underKms.length > 0) throw noKeySet(uri!, underKms, envelope.time);
  const message = `the message is for ${quote(uri!)} under the KMS ${quote(recipient.kmsUri!)}, but its key sets are from ${quote(held[0]!.domain.kmsUri)}`;
  throw new GktpError("no-key-set", message, { field: "IDRkmsr" });
}

function recipientKeys({ recipient, time }: Envelope, signer: Signer | undefined, directory: Directory): UserKeys[] {
  const held = keysFor(directory, recipient).filter((keys) => keys.userUri === (recipient.uri ?? keys.userUri));
  // A UID covers the KMS and the period, so it needs no help from what else the message says.
  if (recipient.uid) return held;
  const underKms = held.filter(({ domain }) => domain.kmsUri === (recipient.kmsUri ?? domain.kmsUri));
  const current = underKms.filter(({ domain, periodNumber }) => periodNumber === domain.periodAt(time));
  const likeSender = underKms.filter(
    ({ domain, periodNumber }) => domain === signer?.domain && periodNumber === signer.periodNumber,
  );
  return likeSender.length > 0 ? likeSender : current;
}

/** The URI behind a recipient's UID, if it is the expected one or that of a key set for another period. */
function unhide({ recipient, time }: Envelope, directory: Directory, expected?: string): string | undefined {
  const uris = expected === undefined ? directory.users(MOST_SEARCHED) : [expected];
  const domains = directory.domains(recipient.kmsUri);
  return uris.find((uri) =>
    domains.some((domain) => equalBytes(domain.uid(uri, domain.periodAt(time)), recipient.uid!)),
  );
}

export function wrongRecipient(uri: string | undefined, remark: string, near?: string): GktpError {
  const message = `the message is for ${uri === undefined ? "a hidden recipient" : quote(uri)}, ${remark}`;
  return new GktpError("wrong-recipient", message, { field: "IDRr", nearMatch: near });
}
