// What a KMS hands out. These are plain values: holding one does not mean that its keys have been validated.

/** The public parameters of a security domain (TS 33.180 D.3.2.2). */
export interface KmsCertificate {
  kmsUri: string;
  certUri?: string;
  issuer?: string;
  /** Whether this is the user's own KMS or that of another domain. */
  role?: "root" | "external";
  securityGateway?: boolean;
  validFrom?: Date;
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
  domains?: string[];
}

/** One user's keys for one key period (TS 33.180 D.3.3.2). Without SSK and PVT it can open but not sign. */
export interface KeySet {
  kmsUri: string;
  userUri: string;
  /** 32 octets. */
  uid: Uint8Array;
  periodNumber: number;
  certUri?: string;
  issuer?: string;
  validFrom?: Date;
  validTo?: Date;
  revoked?: boolean;
  /** SAKKE's Receiver Secret Key: an uncompressed point, 257 octets. */
  rsk: Uint8Array;
  /** ECCSI's Secret Signing Key: 32 octets. */
  ssk?: Uint8Array;
  /** ECCSI's Public Validation Token: an uncompressed point, 65 octets. */
  pvt?: Uint8Array;
}
