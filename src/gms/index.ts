// `gktp/gms`: what a group management server embeds. It needs Node.js.
export type { Delivery, DeliveryOptions } from "./deliveries.js";
export type { GmsWarning, GroupChange, Outcome } from "./edit.js";
export { Gms, type GmsOptions, type NewGmsOptions, type StoredGroup } from "./gms.js";
export type { PutOptions } from "./groups.js";
export type { PartnerSide } from "./partner.js";
export type { GmsSettings, Location } from "./records.js";
export type { RegroupOptions } from "./regrouping.js";
export { type PoolSealOptions, SealPool } from "./seal-pool.js";
export type { GmsStatus, GroupStatus, KeyStatus } from "./status.js";
export * from "./store/index.js";
