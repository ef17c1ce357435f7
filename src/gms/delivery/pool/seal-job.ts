// What passes between the pool and a worker. A job is complete in itself, so any worker can take it, or take it over.
import { toHex, wipe } from "../../../base/bytes.js";
import { attempt, type ErrorCode, GktpError } from "../../../base/errors.js";
import { EccsiSigner } from "../../../crypto/eccsi-signer.js";
import { Domain } from "../../../identity/domain.js";
import { type IdentityForm, identityOf } from "../../../identity/identity-form.js";
import type { KmsCertificate } from "../../../identity/key-material.js";
import type { Addressee } from "../../../transport/addressing.js";
import { sealAll } from "../../../transport/batch.js";
import { GroupKey, type StoredKey } from "../../../transport/group-key.js";
import type { SealingPlan } from "../../../transport/seal.js";
import { Sealer, type Style } from "../../../transport/sealer.js";

interface PlainAddressee {
  readonly uri: string;
  readonly form: IdentityForm;
  readonly strippedPairingValue?: boolean;
  /** Copying between threads keeps shared objects shared, so each certificate crosses once. */
  readonly certificate: KmsCertificate;
}

export interface SealJob {
  readonly key: StoredKey;
  readonly sender: PlainAddressee & Record<"uid" | "ssk" | "pvt", Uint8Array>;
  readonly style: Style;
  readonly recipients: readonly PlainAddressee[];
  /** How many more recipients are known to follow. */
  readonly ahead: number;
}

export type SealOutcome = Uint8Array | { readonly code: ErrorCode; readonly message: string; readonly field?: string };

function plain({ uri, domain, strippedPairingValue }: Addressee): PlainAddressee {
  return { uri, strippedPairingValue, form: domain.form, certificate: domain.certificate };
}

/** The job, and the buffers of its secrets. Those are moved to the worker, which wipes them, so no copy is left. */
export function packJob(
  key: GroupKey,
  { sender, style }: SealingPlan,
  recipients: Addressee[],
  ahead: number,
): [SealJob, ArrayBuffer[]] {
  const job = {
    key: { ...key, value: key.value },
    sender: { ...plain(sender), uid: sender.uid, form: sender.form, ...sender.signer.exportPair() },
    style,
    recipients: recipients.map(plain),
    ahead,
  };
  return [job, [job.key.value.buffer, job.sender.ssk.buffer] as ArrayBuffer[]];
}

/** A worker holds on to this many KMSs, and with them to their tables. */
const MOST_DOMAINS = 64;
const domains = new Map<string, Domain>();

function domainOf(certificate: KmsCertificate): Domain {
  const { kmsPublicKey, kmsUri, keyPeriod, keyOffset } = certificate;
  const name = [toHex(kmsPublicKey), kmsUri, keyPeriod, keyOffset].join();
  const domain = domains.get(name) ?? new Domain(certificate);
  domains.delete(name);
  domains.set(name, domain);
  if (domains.size > MOST_DOMAINS) domains.delete(domains.keys().next().value!);
  return domain;
}

/** The worker's side. */
export function runJob({ key: stored, sender, style, recipients, ahead }: SealJob): SealOutcome[] {
  const known = new Map<KmsCertificate, Domain>();
  const addressee = ({ uri, form, certificate, strippedPairingValue }: PlainAddressee): Addressee => {
    const domain = known.get(certificate) ?? domainOf(certificate);
    known.set(certificate, Object.assign(domain, { form }));
    return { uri, domain, strippedPairingValue };
  };
  const key = new GroupKey(stored);
  const signer = new EccsiSigner({
    ...sender,
    kpak: sender.certificate.kpak,
    identity: identityOf(sender.uid, sender.form),
  });
  wipe(stored.value, sender.ssk);
  const signatory = { ...addressee(sender), uid: sender.uid, form: sender.form, signer };
  const sealed = attempt(() => sealAll(new Sealer(key, signatory, style), recipients.map(addressee), ahead));
  key.dispose();
  signer.dispose();
  return recipients.map((_, i) => {
    const outcome = sealed instanceof GktpError ? sealed : sealed[i]!;
    return outcome instanceof GktpError
      ? { code: outcome.code, message: outcome.message, field: outcome.field }
      : outcome;
  });
}

export function unpackOutcome(outcome: SealOutcome): Uint8Array | GktpError {
  return "code" in outcome ? new GktpError(outcome.code, outcome.message, outcome) : outcome;
}
