// The registered values of MIKEY's fields. Most fields take other values too, such as those for private use.

/** What a message is for (RFC 3830 table 6.1.a, RFC 6043 table 6.1, RFC 6509 table 1). */
export const DATA_TYPE = {
  preShared: 0,
  preSharedVerification: 1,
  publicKey: 2,
  publicKeyVerification: 3,
  dhInit: 4,
  dhResponse: 5,
  error: 6,
  requestInitPsk: 11,
  requestInitPk: 12,
  requestResponse: 13,
  transferInit: 14,
  transferResponse: 15,
  resolveInitPsk: 16,
  resolveInitPk: 17,
  resolveResponse: 18,
  sakke: 26,
} as const;

/** Key derivation functions (RFC 3830 table 6.1.c, RFC 6043 table 6.3). */
export const PRF = { mikey1: 0, hmacSha256: 1 } as const;

/** Ciphers of a KEMAC payload (RFC 3830 table 6.2.a, RFC 6043 table 6.5). */
export const ENCRYPTION = { null: 0, aesCm128: 1, aesKw128: 2, aesCm256: 3 } as const;

/** MACs of the KEMAC and V payloads (RFC 3830 table 6.2.b, RFC 6043 table 6.6). */
export const MAC = { null: 0, hmacSha1: 1, hmacSha256: 2 } as const;

/** Diffie-Hellman groups (RFC 3830 table 6.4). */
export const DH_GROUP = { oakley5: 0, oakley1: 1, oakley2: 2 } as const;

/** Signature algorithms (RFC 3830 table 6.5, RFC 6509 table 6). */
export const SIGNATURE_TYPE = { rsaPkcs1: 0, rsaPss: 1, eccsi: 2 } as const;

/** Forms of a timestamp (RFC 3830 table 6.6, RFC 6043 table 6.8). */
export const TS_TYPE = { ntpUtc: 0, ntp: 1, counter: 2, ntpUtc32: 3 } as const;

/** Forms of an identity (RFC 3830 table 6.7.a, RFC 6043 table 6.10). */
export const ID_TYPE = { nai: 0, uri: 1, byteString: 2 } as const;

/** Whom an IDR payload names (RFC 6043 table 6.11, RFC 6509 table 7, TS 33.180 E.7). */
export const ID_ROLE = {
  initiator: 1,
  responder: 2,
  kms: 3,
  preSharedKey: 4,
  application: 5,
  initiatorKms: 6,
  responderKms: 7,
  initiatorUid: 8,
  responderUid: 9,
} as const;

/** Forms of a certificate (RFC 3830 table 6.7.b). */
export const CERT_TYPE = { x509: 0, x509Url: 1, x509Sign: 2, x509Encrypt: 3 } as const;

/** Hash functions of a CHASH payload (RFC 3830 table 6.8, RFC 6043 table 6.12). */
export const HASH = { sha1: 0, md5: 1, sha256: 2 } as const;

/** Security protocols (RFC 3830 table 6.10). */
export const PROTOCOL = { srtp: 0 } as const;

/** Parameters of an SRTP policy (RFC 3830 table 6.10.1.a; from 13 on, those that TS 33.179 table E.2-1 uses). */
export const SRTP_PARAMETER = {
  encryption: 0,
  encryptionKeyLength: 1,
  authentication: 2,
  authenticationKeyLength: 3,
  saltLength: 4,
  prf: 5,
  keyDerivationRate: 6,
  encryptSrtp: 7,
  encryptSrtcp: 8,
  fecOrder: 9,
  authenticateSrtp: 10,
  tagLength: 11,
  prefixLength: 12,
  rocTransmissionRate: 13,
  srtpTagLength: 18,
  srtcpTagLength: 19,
  aeadTagLength: 20,
} as const;

/** Values of the SRTP parameter `encryption` (RFC 3830 table 6.10.1.b, TS 33.179 table E.2-1). */
export const SRTP_ENCRYPTION = { null: 0, aesCm: 1, aesF8: 2, aesGcm: 6 } as const;

/** Values of the SRTP parameter `authentication` (RFC 3830 table 6.10.1.c, TS 33.179 table E.2-1). */
export const SRTP_AUTHENTICATION = { null: 0, hmacSha1: 1, rccm3: 4 } as const;

/** Values of the SRTP parameter `prf` (RFC 3830 table 6.10.1.d). */
export const SRTP_PRF = { aesCm: 0 } as const;

/** What an ERR payload reports (RFC 3830 table 6.12, RFC 6043 table 6.14). */
export const ERROR_NUMBER = {
  authenticationFailure: 0,
  invalidTimestamp: 1,
  invalidPrf: 2,
  invalidMac: 3,
  invalidEncryption: 4,
  invalidHash: 5,
  invalidDhGroup: 6,
  invalidId: 7,
  invalidCertificate: 8,
  invalidPolicy: 9,
  invalidPolicyParameters: 10,
  invalidDataType: 11,
  unspecified: 12,
  unsupportedMessageType: 13,
  invalidTicket: 14,
  invalidTicketPolicy: 15,
} as const;

/** Keys inside a KEMAC payload (RFC 3830 table 6.13.a, RFC 6043 table 6.7). */
export const KEY_TYPE = { tgk: 0, tgkSalt: 1, tek: 2, tekSalt: 3, gtgk: 4, gtgkSalt: 5, mpk: 6 } as const;

/** How the use of a key is bounded (RFC 3830 table 6.13.b). */
export const KEY_VALIDITY = { null: 0, spi: 1, interval: 2 } as const;

/** General extensions (RFC 3830 table 6.15, RFC 4563 table 1, TS 33.180 E.5 and E.6.1). */
export const EXTENSION_TYPE = { vendorId: 0, sdpIds: 1, keyId: 3, sakkeToSelf: 6, keyParameters: 7 } as const;

/** SAKKE parameter sets (RFC 6509 table 4). */
export const SAKKE_PARAMS = { set1: 1 } as const;

/** How a SAKKE identifier is formed (RFC 6509 table 5, TS 33.180 E.5). */
export const ID_SCHEME = { telUriMonthly: 1, hashedUid: 2 } as const;
