import type { Gms } from "../gms/gms.js";
import type { SealPool } from "../gms/delivery/pool/seal-pool.js";
import type { Authenticator, Peer } from "./authenticator.js";
import type { ChangeFeed } from "./change-feed.js";
import type { BeginRegrouping } from "./gmop/regrouping.js";
import type { GroupCache } from "./group-cache.js";
import type { BodyBudget } from "./http/body-budget.js";
import type { Ledger } from "./ledger.js";
import type { Log } from "./log.js";
import type { Metrics } from "./metrics.js";
import type { ServerConfig, ServerLimits } from "./options.js";
import type { Provider } from "./provider.js";
import type { Turns } from "./turns.js";

/** What the XCAP side and the SIP side of a server share. What is not read-only changes with the config. */
export interface Services {
  readonly gms: Gms;
  readonly groups: GroupCache;
  /** For writes, by group ID. */
  readonly turns: Turns;
  bodies: BodyBudget;
  readonly changes: ChangeFeed;
  readonly pool: SealPool;
  readonly provider: Provider;
  authenticator: Authenticator;
  /** Without a slash at its end. */
  xcapRoot: string;
  config: ServerConfig;
  limits: Required<ServerLimits>;
  readonly log: Log;
  readonly ledger: Ledger;
  readonly metrics: Metrics;
  /** The groups for whose subscribers nothing can be sealed. */
  readonly failingGroups: Set<string>;
  /** Tries to get a group's own key set from the KMS, if there is one and the GMS lacks it. */
  provideKeys(group: string): Promise<void>;
  readonly beginRegrouping: BeginRegrouping;
  /** Counts a request against the rate limit, and says whether it may go on. */
  admits(peer: Peer): boolean;
}
