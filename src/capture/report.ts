// Everything that can be said about one message, as plain JSON values.
import type { ErrorCode, Place } from "../base/errors.js";
import type { PayloadType } from "../mikey/payloads.js";
import type { Deviation } from "../transport/deviations.js";
import type { KeyKind } from "../transport/kinds.js";
import type { Profile } from "../transport/profiles.js";
import type { Origin } from "./finding.js";

/** Something worth knowing that is no fault of the message's form. */
export interface Warning {
  readonly code: string;
  readonly message: string;
}

/** An item of TS 24.481 7.4.2, such as "d 1", that a payload does not meet. */
export interface MissedItem {
  readonly item: string;
  readonly message: string;
}

/** The SRTP keys that the recipient sends with. */
export interface SrtpReport {
  readonly csId: number;
  readonly masterKey: string;
  readonly masterSalt: string;
  readonly mki: string;
}

/** The sender or the recipient of a message, as far as it is known. */
export interface PartyReport {
  readonly uri?: string;
  readonly uid?: string;
  readonly kmsUri?: string;
  /** The key period of the UID, where that is known. */
  readonly periodNumber?: number;
}

/** The key in a message that was opened. */
export interface KeyReport {
  readonly kind: KeyKind;
  readonly id: string;
  readonly value?: string;
  /** Like `value`, only on request. */
  readonly srtp?: SrtpReport;
  readonly revoked: boolean;
  readonly securityGateway: boolean;
  readonly activation: string | null;
  readonly expiry: string | null;
  readonly text: string;
  readonly groups: readonly string[];
}

/** One message, explained: a line of `gktp decode --json`. */
export interface Report {
  readonly origin?: Origin;
  /** Null if the header could not be read. */
  readonly csbId: string | null;
  /** Null unless the message is a key transport payload. */
  readonly profile: Profile | null;
  readonly payloads: readonly { readonly type: PayloadType; readonly offset: number; readonly length: number }[];
  readonly time?: string;
  readonly sender?: PartyReport;
  readonly recipient?: PartyReport;
  readonly signature: "valid" | "invalid" | "unchecked";
  readonly key?: KeyReport;
  readonly group?: string;
  readonly temporaryGroup?: string;
  /** The `<GKTP>` element that it stood in. */
  readonly entry?: { readonly kind: KeyKind; readonly id?: string };
  readonly deviations: readonly Deviation[];
  readonly warnings: readonly Warning[];
  /** For a GMK or an MKFC. */
  readonly missed?: readonly MissedItem[];
  readonly error?: Place & { readonly code: ErrorCode; readonly message: string };
}
