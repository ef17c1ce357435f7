// Which certificate and which keys a sender uses.
import { GktpError, quote } from "../base/errors.js";
import { formatDateTime } from "../base/time.js";
import type { EccsiSigner } from "../crypto/eccsi-signer.js";
import type { Directory } from "../identity/directory.js";
import type { Domain } from "../identity/domain.js";
import type { IdentityForm } from "../identity/identity-form.js";
import { describeKeySet, type UserKeys } from "../identity/user-keys.js";
import { whyNotValid } from "../identity/validity.js";
import { type Dialect, DIALECTS } from "./dialects.js";
import type { Named } from "./party.js";

/** A party, with the certificate that it is under at the time of a message. */
export interface Addressee {
  readonly uri: string;
  readonly domain: Domain;
  /** What its KMS binds keys to. */
  readonly form: IdentityForm;
  readonly strippedPairingValue?: boolean;
  /** Its Encapsulated Data for the key that is being sealed, if that was made before. */
  readonly encapsulated?: Uint8Array;
}

export interface Signatory extends Addressee {
  readonly uid: Uint8Array;
  readonly signer: EccsiSigner;
}

export function address(directory: Directory, party: Named, time: Date, dialect?: Dialect): Addressee {
  const domain = domainsOf(directory, party, time)[0]!;
  domain.periodAt(time); // Throws if there is none.
  const { identityForm, strippedPairingValue } = dialect ? DIALECTS[dialect] : {};
  return { uri: party.uri, domain, form: domain.knownForm ?? identityForm ?? domain.form, strippedPairingValue };
}

/** The certificates that a party's keys may be under at `time`. It never guesses between two KMSs. */
function domainsOf(directory: Directory, party: Named, time: Date): Domain[] {
  const [kmsUri, ...others] = party.kmsUri === undefined ? directory.kmsUrisFor(party.uri) : [party.kmsUri];
  if (kmsUri === undefined) {
    throw new GktpError("unknown-kms", `no certificate that is loaded covers the domain of ${quote(party.uri)}`);
  }
  if (others.length > 0) {
    const choices = [kmsUri, ...others.slice(0, 3)].map(quote).join(" or ");
    throw new GktpError("ambiguous-kms", `${quote(party.uri)} may belong to ${choices}: say which KMS it uses`);
  }
  return directory.validDomains(kmsUri, time);
}

export function checkKeySet(keys: UserKeys, time: Date): void {
  const fault = whyNotValid(keys, time);
  if (fault) throw new GktpError("key-set-not-valid", `${describeKeySet(keys)} ${fault}`);
}

/** The error for a user whose key sets, `held`, are all for other periods than that of `time`. */
export function noKeySet(uri: string, held: UserKeys[], time: Date): GktpError {
  const periods = held.slice(0, 5).map((keys) => keys.periodNumber);
  const message = held[0]
    ? `${formatDateTime(time)} is in key period ${held[0].domain.periodAt(time)}, but the key sets of ${quote(uri)} are for ${periods.join(", ")}`
    : `no key set is loaded for ${quote(uri)}`;
  return new GktpError("no-key-set", message);
}

/** The keys with which `sender` signs at `time`. */
export function signatory(directory: Directory, sender: Named, time: Date): Signatory {
  if (directory.keysOf(sender.uri).length === 0) throw noKeySet(sender.uri, [], time);
  const held = domainsOf(directory, sender, time).flatMap((domain) =>
    directory.keysOf(sender.uri).filter((keys) => keys.domain === domain),
  );
  const keys = held.find(({ domain, periodNumber }) => periodNumber === domain.periodAt(time));
  if (!keys) throw noKeySet(sender.uri, held, time);
  checkKeySet(keys, time);
  if (!keys.signer) throw new GktpError("no-signing-key", `${describeKeySet(keys)} has no signing key`);
  return { uri: keys.userUri, uid: keys.uid, domain: keys.domain, form: keys.form, signer: keys.signer };
}
