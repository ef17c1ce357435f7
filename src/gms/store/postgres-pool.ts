// Connections to PostgreSQL, any of which may be lost at any time.
import type { Pool, PoolClient } from "pg";
import { GktpError } from "../../base/errors.js";
import { isConnectionLost } from "./postgres-errors.js";

const CONNECTIONS = 10;
const CONNECT_MS = 10_000;
/** How long past its own time-out a server may stay silent before it is taken to be gone. */
const GRACE_MS = 5_000;

const ignore = (): void => undefined;

export async function newPool(url: string, longestStatementMs: number): Promise<Pool> {
  const { default: pg } = await import("pg").catch((cause: unknown) => {
    throw new GktpError("unsupported", "the package pg does not load", { cause });
  });
  const pool = new pg.Pool({
    connectionString: url,
    fallback_application_name: "gktp",
    max: CONNECTIONS,
    connectionTimeoutMillis: CONNECT_MS,
    query_timeout: longestStatementMs + GRACE_MS,
    keepAlive: true,
    allowExitOnIdle: true,
  });
  // An unheard error would end the process. The pool drops an idle connection, and one in use fails its next statement.
  return pool.on("error", ignore).on("connect", (client) => client.on("error", ignore));
}

/** A connection that has run `statements`. Those that turn out to have been lost while idle are passed over. */
export async function begin(pool: Pool, statements: string): Promise<PoolClient> {
  for (let spare = pool.idleCount; ; spare--) {
    const client = await pool.connect();
    try {
      await client.query(statements);
      return client;
    } catch (error) {
      client.release(true);
      if (spare === 0 || !isConnectionLost(error)) throw error;
    }
  }
}

/** Rolls back, and gives the connection back if that worked. */
export function abandon(client: PoolClient): Promise<void> {
  return client.query("ROLLBACK").then(
    () => client.release(),
    () => client.release(true),
  );
}
