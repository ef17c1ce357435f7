import { PROTOCOL, SRTP_AUTHENTICATION, SRTP_ENCRYPTION, SRTP_PARAMETER, SRTP_PRF } from "../mikey/codes.js";
import type { Payload } from "../mikey/payloads.js";
import { carriesGroups, type KeyKind } from "./kinds.js";

/** TS 33.179 table E.2-1. Lengths are in octets. */
const GROUP_POLICY = [
  [SRTP_PARAMETER.encryption, SRTP_ENCRYPTION.aesGcm],
  [SRTP_PARAMETER.encryptionKeyLength, 16],
  [SRTP_PARAMETER.authentication, SRTP_AUTHENTICATION.rccm3],
  [SRTP_PARAMETER.saltLength, 12],
  [SRTP_PARAMETER.prf, SRTP_PRF.aesCm],
  [SRTP_PARAMETER.keyDerivationRate, 0],
  [SRTP_PARAMETER.rocTransmissionRate, 1],
  [SRTP_PARAMETER.srtpTagLength, 4],
  [SRTP_PARAMETER.srtcpTagLength, 0],
  [SRTP_PARAMETER.aeadTagLength, 16],
] as const;

/** A key for two parties has no late joiners, so its policy leaves out the ROC transform of RFC 4771. */
const ONLY_FOR_GROUPS: readonly number[] = [
  SRTP_PARAMETER.authentication,
  SRTP_PARAMETER.rocTransmissionRate,
  SRTP_PARAMETER.srtpTagLength,
  SRTP_PARAMETER.srtcpTagLength,
];

/** The default SRTP policy, as policy number 0: AES-128-GCM, and for a group the ROC in every packet. */
export function defaultPolicy(kind: KeyKind): Payload<"SP"> {
  const rows = GROUP_POLICY.filter(([type]) => carriesGroups(kind) || !ONLY_FOR_GROUPS.includes(type));
  const parameters = rows.map(([type, value]) => ({ type, value: Uint8Array.of(value) }));
  return { type: "SP", policy: 0, protocol: PROTOCOL.srtp, parameters };
}
