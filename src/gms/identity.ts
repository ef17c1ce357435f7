// The certificates and key sets that a GMS has stored.
import { toHex, wipe } from "../base/bytes.js";
import { GktpError, quote } from "../base/errors.js";
import { formatDateTime } from "../base/time.js";
import type { KeySet, KmsCertificate } from "../identity/key-material.js";
import { entriesOf, type KeySource, KeyStore } from "../identity/key-store.js";
import { readKmsResponse, writeKmsResponse } from "../identity/kms-response.js";
import { periodBounds, periodNumberAt } from "../identity/uid.js";
import { whyNotValid } from "../identity/validity.js";
import type { GmsWarning } from "./edit.js";
import type { Identity } from "./records.js";

/** How long before its keys run out a GMS starts to warn, at the most. */
const NOTICE_DAYS = 14;

function toXml(entry: KmsCertificate | KeySet): string {
  const header = { userUri: entry.kmsUri, kmsUri: entry.kmsUri, time: new Date(0), clientReqUrl: "" };
  return "rsk" in entry
    ? writeKmsResponse({ ...header, type: "key-prov", certificates: [], keySets: [entry] })
    : writeKmsResponse({ ...header, type: "init", certificates: [entry], keySets: [] });
}

/** Stored key material, read. */
export class Credentials {
  readonly certificates: KmsCertificate[];
  #loaded?: { periods: string; keys: KeyStore };

  constructor(readonly stored: Identity = { certificates: [], keySets: [], forms: [] }) {
    this.certificates = stored.certificates.flatMap((xml) => readKmsResponse(xml).certificates);
  }

  /** Differs whenever any KMS has entered another key period, or one of its certificates has begun or ended. */
  periodsAt(now: Date): string {
    const state = (kms: KmsCertificate): unknown[] => [
      toHex(kms.kmsPublicKey.subarray(1, 9)),
      periodOf(kms, now),
      !whyNotValid(kms, now),
    ];
    return this.certificates.flatMap(state).join();
  }

  /** Validating takes time, so only the key sets of the present period and its neighbours are loaded. */
  keysAt(now: Date): KeyStore {
    const periods = this.periodsAt(now);
    if (this.#loaded?.periods !== periods)
      this.#loaded = {
        periods,
        keys: this.#load(this.stored.keySets.filter((each) => Math.abs(this.#age(each, now)) <= 1)),
      };
    return this.#loaded.keys;
  }

  /** What is stored once `sources` are added. They are validated, and key sets of long-past periods are dropped. */
  plus(sources: readonly KeySource[], now: Date): Identity {
    const parsed: KeySet[] = [];
    const entries = sources.flatMap((source) => entriesOf(source, parsed));
    const keys = this.#load([]).add(...entries);
    const added = entries
      .filter((entry) => "rsk" in entry)
      .map((keySet) => ({
        userUri: keySet.userUri,
        kmsUri: keySet.kmsUri,
        periodNumber: keySet.periodNumber,
        xml: toXml(keySet),
      }));
    for (const { rsk, ssk } of parsed) wipe(rsk, ssk);
    const kept = this.stored.keySets.filter(
      (each) => this.#age(each, now) <= 1 && !added.some(({ xml }) => xml === each.xml),
    );
    const forms = new Map([
      ...this.stored.forms,
      ...keys.keySets.map(({ kmsUri, identityForm }) => [kmsUri, identityForm] as const),
    ]);
    const certificates = keys.certificates.map(toXml);
    keys.dispose();
    return { certificates, keySets: [...kept, ...added], forms: [...forms] };
  }

  /** Until when `uri` can sign without a break, or undefined if it cannot now. */
  signsUntil(uri: string, now: Date): Date | undefined {
    let until: Date | undefined;
    for (const kms of this.certificates.filter(({ revoked, validTo }) => !revoked && !(validTo && validTo < now))) {
      const sets = this.stored.keySets.filter(({ userUri, kmsUri }) => userUri === uri && kmsUri === kms.kmsUri);
      const keySets = sets.flatMap(({ xml }) => readKmsResponse(xml).keySets);
      const end = endOfSigning(kms, keySets, now);
      for (const { rsk, ssk } of keySets) wipe(rsk, ssk);
      if (!end || end < now) continue;
      const limit = kms.validTo && kms.validTo < end ? kms.validTo : end;
      if (!until || limit > until) until = limit;
    }
    return until;
  }

  warningsFor(uri: string, now: Date): GmsWarning[] {
    const until = this.signsUntil(uri, now);
    if (!until) return [{ code: "no-keys", message: noKeys(uri).message }];
    if (until.getTime() - now.getTime() > NOTICE_DAYS * 86_400_000) return [];
    return [
      {
        code: "keys-running-out",
        message: `the GMS's own keys run out at ${formatDateTime(until)}: import those of the next key period`,
      },
    ];
  }

  dispose(): void {
    this.#loaded?.keys.dispose();
  }

  #load(keySets: Identity["keySets"]): KeyStore {
    const keys = new KeyStore(...this.certificates);
    for (const [kmsUri, form] of this.stored.forms) keys.setIdentityForm(kmsUri, form);
    return keys.add(...keySets.map(({ xml }) => xml));
  }

  /** How many periods a key set lies in the past, under the certificate by which that is fewest. */
  #age({ kmsUri, periodNumber }: Identity["keySets"][number], now: Date): number {
    const ages = this.certificates
      .filter((kms) => kms.kmsUri === kmsUri)
      .map((kms) => periodOf(kms, now) - periodNumber);
    return ages.sort((a, b) => Math.abs(a) - Math.abs(b))[0]!;
  }
}

export function noKeys(uri: string): GktpError {
  return new GktpError(
    "no-signing-key",
    `the GMS has no signing key for ${quote(uri)} in the present key period, and can seal nothing`,
  );
}

/** Where the unbroken run of signing keys ends that starts in the present period. Undefined if there is none. */
function endOfSigning(kms: KmsCertificate, keySets: readonly KeySet[], now: Date): Date | undefined {
  let end: Date | undefined;
  for (let period = periodOf(kms, now); ; period++) {
    const copies = keySets.filter(({ periodNumber }) => periodNumber === period);
    if (!copies.some(({ ssk }) => ssk) || copies.some(({ revoked }) => revoked)) return end;
    end = periodBounds(kms, period).end;
    const expiry = Math.max(...copies.map(({ validTo }) => validTo?.getTime() ?? Infinity));
    // A ValidTo that names the period's last second is no break.
    if (expiry < end.getTime() - 1000) return new Date(expiry);
  }
}

/** Before a KMS's first period, −1. */
function periodOf(kms: KmsCertificate, now: Date): number {
  return now < periodBounds(kms, 0).start ? -1 : periodNumberAt(kms, now);
}
