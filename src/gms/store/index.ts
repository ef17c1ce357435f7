export { checkStore } from "./check.js";
export { openState } from "./location.js";
export { MemoryStore } from "./memory.js";
export { type PostgresOptions, PostgresStore } from "./postgres.js";
export { type SqliteOptions, SqliteStore } from "./sqlite.js";
export type { Reading, Store, Writing } from "./store.js";
