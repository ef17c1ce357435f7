// Everything that can be said about one message, as plain JSON values.
import { checkObject } from "../base/arguments.js";
import { hex32, toHex } from "../base/bytes.js";
import { type ErrorCode, GktpError, type Place } from "../base/errors.js";
import { KeyStore } from "../identity/key-store.js";
import { DATA_TYPE } from "../mikey/codes.js";
import { MikeyError } from "../mikey/decode.js";
import type { PayloadType } from "../mikey/payloads.js";
import { type Deviation, DEVIATION_CODES } from "../transport/deviations.js";
import type { Claim } from "../transport/envelope.js";
import type { GroupKey } from "../transport/group-key.js";
import type { KeyKind } from "../transport/kinds.js";
import { Opening } from "../transport/opening.js";
import type { Party } from "../transport/party.js";
import type { Profile } from "../transport/profiles.js";
import type { FoundMessage } from "./finding.js";
import type { KeyReport, PartyReport, Report } from "./report.js";

export interface ExplainOptions {
  /** With certificates the signature is checked, and with key sets the message is opened. */
  readonly keys?: KeyStore;
  /** Who must have signed. */
  readonly from?: Party;
  /** Who the message must be addressed to. */
  readonly to?: string;
  /** Judge as `open` does: without a sender, with a deviation or past a certificate's expiry, there is no key. */
  readonly strict?: boolean;
  /** Include the key's value. */
  readonly showKeys?: boolean;
  readonly now?: Date;
}

/** Takes a message as far as the keys allow. A fault of the message is reported, not thrown. */
export function explain(found: Omit<FoundMessage, "type">, options: ExplainOptions = {}): Report {
  checkObject(found, "found");
  checkObject(options, "options");
  const { keys = new KeyStore(), to, strict = false, showKeys = false, now } = options;
  const { bytes, kind, group, temporaryGroup, entryId } = found;
  const accept = strict ? [] : DEVIATION_CODES;
  const opening = new Opening(bytes, { keys, to, kind, group: temporaryGroup ?? group, accept, now }, !strict);
  let key: GroupKey | undefined;
  let error: GktpError | undefined;
  try {
    key = proceed(opening, keys, options);
  } catch (thrown) {
    if (!(thrown instanceof GktpError)) throw thrown;
    error = thrown;
  }

  const { message, envelope, signer, entrance } = opening;
  const read = message ?? (error instanceof MikeyError ? error.partial : undefined);
  const report: Report = {
    csbId: read?.header ? hex32(read.header.csbId) : null,
    profile: envelope?.profile ?? null,
    payloads: (read?.payloads ?? []).map(({ type, offset, length }) => ({ type, offset, length })),
    time: envelope?.time.toISOString(),
    sender: envelope && describeParty(envelope.sender, signer?.uri),
    recipient: envelope && describeParty(envelope.recipient, entrance?.recipient),
    signature: signer ? "valid" : error?.code === "invalid-signature" ? "invalid" : "unchecked",
    key: key && describeKey(key, showKeys),
    group,
    temporaryGroup,
    entry: kind && { kind, id: entryId },
    warnings: [],
    deviations: opening.deviations.found,
    error: error && { code: error.code, message: error.message, offset: error.offset, field: error.field },
  };
  key?.dispose();
  return report;
}

function proceed(opening: Opening, keys: KeyStore, { from, to, strict }: ExplainOptions): GroupKey | undefined {
  const directory = KeyStore.directoryOf(keys);
  // It is no fault to stop where the keys run out, unless that leaves a check undone which was asked for.
  const mustOpen = strict || to !== undefined;
  const mustVerify = mustOpen || from !== undefined;
  if (opening.decode().header.dataType !== DATA_TYPE.sakke && !mustVerify) return undefined;
  const envelope = opening.read();
  if (directory.domains().length === 0 && !mustVerify) return undefined;
  const signer = opening.authenticate(from);
  if (directory.users(1).length === 0 && !mustOpen) return undefined;
  if (from === undefined && strict) {
    throw new GktpError("wrong-sender", "nobody said who the sender should be, and any user of a KMS can sign", {
      field: "from",
    });
  }
  return opening.unwrap(envelope, signer);
}

function describeParty({ uri, uid, kmsUri }: Claim, known: string | undefined): PartyReport {
  return { uri: uri ?? known, uid: uid && toHex(uid), kmsUri };
}

function describeKey(key: GroupKey, showKeys: boolean): KeyReport {
  const { kind, revoked, securityGateway, text, groups } = key;
  const [activation, expiry] = [key.activation?.toISOString() ?? null, key.expiry?.toISOString() ?? null];
  const value = showKeys ? toHex(key.secret) : undefined;
  return { kind, id: hex32(key.id), value, revoked, securityGateway, activation, expiry, text, groups };
}
