// What a KMS hands out. These are plain values: holding one does not mean that its keys have been validated.
import { wipe } from "../base/bytes.js";

/** The public parameters of a security domain (TS 33.180 D.3.2.2). */
export interface KmsCertificate {
  /** The name of the KMS, which goes into every UID. */
  kmsUri: string;
  /** The name of this certificate. */
  certUri?: string;
  /** Who issued it, for people to read. */
  issuer?: string;
  /** Whether this is the user's own KMS or that of another domain. */
  role?: "root" | "external";
  /** Whether the domain is that of a security gateway. */
  securityGateway?: boolean;
  /** The first moment of use. Absent: no bound. */
  validFrom?: Date;
  /** The last moment of use. Absent: no bound. */
  validTo?: Date;
  revoked?: boolean;
  /** Seconds for which a user's keys are valid. */
  keyPeriod: number;
  /** Seconds from 1900-01-01 UTC to the start of key period 0. */
  keyOffset: number;
  /** SAKKE's Z (RFC 6508): an uncompressed point, 257 octets. */
  kmsPublicKey: Uint8Array;
  /** ECCSI's KMS Public Authentication Key (RFC 6507): an uncompressed point, 65 octets. */
  kpak: Uint8Array;
  /** The DNS domains whose users this KMS serves, with their subdomains. Absent or empty: any. */
  domains?: string[];
}

/** One user's keys for one key period (TS 33.180 D.3.3.2). Without SSK and PVT it can open but not sign. */
export interface KeySet {
  kmsUri: string;
  userUri: string;
  /** 32 octets. */
  uid: Uint8Array;
  /** Counts key periods from the certificate's `keyOffset`. */
  periodNumber: number;
  /** The name of the certificate that it was issued under. */
  certUri?: string;
  /** Who issued it, for people to read. */
  issuer?: string;
  /** The first moment of use. Absent: the start of the key period. */
  validFrom?: Date;
  /** The last moment of use. Absent: the end of the key period. */
  validTo?: Date;
  revoked?: boolean;
  /** SAKKE's Receiver Secret Key: an uncompressed point, 257 octets. */
  rsk: Uint8Array;
  /** ECCSI's Secret Signing Key: 32 octets. */
  ssk?: Uint8Array;
  /** ECCSI's Public Validation Token: an uncompressed point, 65 octets. */
  pvt?: Uint8Array;
}

export function wipeKeySets(keySets: readonly KeySet[]): void {
  for (const { rsk, ssk } of keySets) wipe(rsk, ssk);
}
