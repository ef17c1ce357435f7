// What is stored, in format 1. Every value is JSON, encrypted by the vault. Times are Unix seconds, and octets are hex.
import type { GktpKind } from "../../documents/gktp/structure.js";
import type { IdentityForm } from "../../identity/identity-form.js";
import type { Profile } from "../../transport/profiles.js";

/** The keys of the rows. A URI has no spaces, so a space ends one. */
export const ROWS = {
  /** `Head`. */
  head: "head",
  /** `Identity`. */
  identity: "identity",
  /** `GroupRecord`. */
  group: (group = ""): string => `group ${group}`,
  /** The group document's XML. */
  document: (group: string): string => `document ${group}`,
  /** `Roster`. */
  roster: (group: string): string => `roster ${group}`,
  /** `Payloads`. */
  payloads: (group: string, recipient = ""): string => `payloads ${group} ${recipient}`,
  /** `true`, for every key identifier that was ever drawn. */
  keyId: (id: number): string => `id ${id}`,
  /** The ID of the group whose document is at a place in the users tree. */
  location: ({ owner, name }: Location): string => `location ${owner} ${name}`,
};

/** How a GMS seals, and for whom besides members. */
export interface GmsSettings {
  /** The URI under which it signs. */
  readonly uri: string;
  /** The code points to write. At first `private-use`. */
  readonly profile: Profile;
  /** Whether payloads name their parties by UID instead of URI. At first false. */
  readonly hideIdentities: boolean;
  /** The MCPTT servers, which get every group's MKFCs. At first none. */
  readonly mcpttServers: readonly string[];
  /** Seconds for which a key is still accepted after the next one has taken over. At first 3600. */
  readonly overlapSeconds: number;
}

export interface Head {
  readonly settings: GmsSettings;
  /** Counts every write. */
  readonly revision: number;
  /** The revision that last changed `Identity`. */
  readonly identityRevision: number;
  /** The key periods as of the last upkeep, and whether the GMS could sign: see `periodsToNote`. */
  readonly periods: string;
}

export interface Identity {
  /** KMS responses of one certificate or key set each. */
  readonly certificates: readonly string[];
  readonly keySets: readonly KeySetRecord[];
  /** The identity form of each KMS whose form is known. */
  readonly forms: readonly (readonly [kmsUri: string, form: IdentityForm])[];
}

export interface KeySetRecord {
  readonly userUri: string;
  readonly kmsUri: string;
  readonly periodNumber: number;
  readonly xml: string;
}

export interface KeyRecord {
  readonly kind: GktpKind;
  readonly id: number;
  readonly value: string;
  readonly rand: string;
  readonly activation: number;
  expiry?: number;
  /** When it was revoked. */
  revoked?: number;
  /** Only from a partner's keys. */
  readonly text?: string;
  readonly securityGateway?: boolean;
  /** The revision from which on new members no longer get it. */
  closed?: number;
  /** Pairs of members that have the same GUK-ID under it. */
  collisions?: [string, string][];
}

/** A place in the users tree of XCAP. */
export interface Location {
  /** The XUI. */
  readonly owner: string;
  /** The name of the document in the owner's folder. */
  readonly name: string;
}

/** A temporary group that a group is part of. */
export interface Membership {
  readonly temporaryGroup: string;
  /** Present if a partner owns the temporary group: the keys that it has sent. */
  keys?: KeyRecord[];
  /** The keys of the partner's that a member held when it was removed. Only the partner can replace them. */
  exposed?: number[];
  /** The latest keys of the partner's that were dropped, which an older document must not bring back. */
  dropped?: number[];
}

export interface GroupRecord {
  readonly uri: string;
  location?: Location;
  /** Of the group document. */
  etag: string;
  /** The revisions that last changed the roster, and anything at all that a recipient's document depends on. */
  rosterRevision: number;
  revision: number;
  memberCount: number;
  needs: readonly GktpKind[];
  keys: KeyRecord[];
  /** Present for a temporary group. */
  readonly constituents?: readonly string[];
  regrouped: Membership[];
}

/** Each member, with the revision in which it joined. */
export type Roster = readonly (readonly [uri: string, since: number])[];

/** A recipient's sealed payloads in base64, each under a stamp of all that it depends on. */
export type Payloads = Readonly<Record<string, string>>;
