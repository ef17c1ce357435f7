// `gktp/gms`: what a group management server embeds. It needs Node.js.
export type { DeliveryOptions } from "./delivery/documents.js";
export type { Delivery } from "./delivery/delivery.js";
export type { Preparation, PrepareOptions } from "./delivery/preparation.js";
export { Gms } from "./gms.js";
export type { Precondition, PutOptions } from "./groups/put.js";
export type { StoredGroup } from "./groups/look-up.js";
export type { DueKey, MemberStatus } from "./members.js";
export type { GmsWarning, GroupChange, Outcome } from "./state/outcome.js";
export type { PartnerSide } from "./regrouping/partner.js";
export type { Location } from "./state/records.js";
export type { DialectRule, GmsSettings } from "./settings.js";
export type { RegroupOptions } from "./regrouping/owner.js";
export type { RotateOptions } from "./groups/rotation.js";
export { type PoolSealOptions, SealPool } from "./delivery/pool/seal-pool.js";
export type { GmsOptions, NewGmsOptions } from "./set-up.js";
export type { GmsStatus, GroupStatus, KeyStatus } from "./status.js";
export * from "./store/index.js";
