export { MemoryStore } from "./memory.js";
export type { Reading, Store, Writing } from "./store.js";
