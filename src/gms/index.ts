// `gktp/gms`: what a group management server embeds. It needs Node.js.
export { type PoolSealOptions, SealPool } from "./seal-pool.js";
