import { toBase64, toHex, utf8 } from "../base/bytes.js";

/** What a KMS feeds to SAKKE and ECCSI for a UID. TS 33.180 F.2.1 means the 32 octets, but some use their text. */
export type IdentityForm = "octets" | "hex" | "base64";

const FORMS: Record<IdentityForm, (uid: Uint8Array) => Uint8Array> = {
  octets: (uid) => uid,
  hex: (uid) => utf8(toHex(uid)),
  base64: (uid) => utf8(toBase64(uid)),
};

export const IDENTITY_FORMS = Object.keys(FORMS) as readonly IdentityForm[];

export function identityOf(uid: Uint8Array, form: IdentityForm): Uint8Array {
  return FORMS[form](uid);
}
