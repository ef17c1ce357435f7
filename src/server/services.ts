import type { Gms } from "../gms/gms.js";
import type { SealPool } from "../gms/delivery/pool/seal-pool.js";
import type { Authenticator, Peer } from "./authenticator.js";
import type { ChangeFeed } from "./change-feed.js";
import type { GroupCache } from "./group-cache.js";
import type { BodyBudget } from "./http/body-budget.js";
import type { Log } from "./log.js";
import type { ServerConfig, ServerLimits } from "./options.js";
import type { Provider } from "./provider.js";
import type { Turns } from "./turns.js";

/** What the XCAP side and the SIP side of a server share. */
export interface Services {
  readonly gms: Gms;
  readonly groups: GroupCache;
  /** For writes, by group ID. */
  readonly turns: Turns;
  readonly bodies: BodyBudget;
  readonly changes: ChangeFeed;
  readonly pool: SealPool;
  readonly provider: Provider;
  readonly authenticator: Authenticator;
  /** Without a slash at its end. */
  readonly xcapRoot: string;
  readonly config: ServerConfig;
  readonly limits: ServerLimits;
  readonly log: Log;
  /** Counts a request against the rate limit, and says whether it may go on. */
  admits(peer: Peer): boolean;
}
