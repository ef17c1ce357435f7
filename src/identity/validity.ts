import { formatDateTime } from "../base/time.js";
import type { KmsCertificate } from "./key-material.js";

export type Validity = Pick<KmsCertificate, "validFrom" | "validTo" | "revoked">;

/** Why a certificate or key set may not be used at `time`, completing "it …". Undefined if it may. */
export function whyNotValid({ validFrom, validTo, revoked }: Validity, time: Date): string | undefined {
  if (revoked) return "is revoked";
  if (validFrom && time < validFrom) return `is not valid before ${formatDateTime(validFrom)}`;
  if (validTo && time > validTo) return `expired at ${formatDateTime(validTo)}`;
  return undefined;
}
