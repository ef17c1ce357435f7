// `gktp/gms`: what a group management server embeds. It needs Node.js.
export type { Delivery, DeliveryOptions } from "./deliveries.js";
export { Gms } from "./gms.js";
export type { Precondition, PutOptions } from "./groups.js";
export type { StoredGroup } from "./look-up.js";
export type { GmsWarning, GroupChange, Outcome } from "./outcome.js";
export type { PartnerSide } from "./partner.js";
export type { GmsSettings, Location } from "./records.js";
export type { RegroupOptions } from "./regrouping.js";
export type { RotateOptions } from "./rotation.js";
export { type PoolSealOptions, SealPool } from "./seal-pool.js";
export type { GmsOptions, NewGmsOptions } from "./set-up.js";
export type { GmsStatus, GroupStatus, KeyStatus } from "./status.js";
export * from "./store/index.js";
