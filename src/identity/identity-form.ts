import { toBase64, toHex, utf8 } from "../base/bytes.js";

/** What a KMS feeds to SAKKE and ECCSI for a UID. TS 33.180 F.2.1 means the 32 octets, but some use their text. */
const FORMS = {
  octets: (uid: Uint8Array) => uid,
  hex: (uid: Uint8Array) => utf8(toHex(uid)),
  base64: (uid: Uint8Array) => utf8(toBase64(uid)),
};

/** How a UID is spelled when it is fed to SAKKE and ECCSI: as its octets, or as their text. */
export type IdentityForm = keyof typeof FORMS;

export const IDENTITY_FORMS = Object.keys(FORMS) as readonly IdentityForm[];

export function identityOf(uid: Uint8Array, form: IdentityForm): Uint8Array {
  return FORMS[form](uid);
}
