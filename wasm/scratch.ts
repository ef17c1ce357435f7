// Every temporary that may hold a secret lives in one arena, which is wiped after each operation.
import { WORK, WORK_SIZE } from "./generated/wide";

const ARENA_SIZE = 65536;
const ARENA = memory.data(ARENA_SIZE, 64);
let used: usize = 0;

/** Reserves a temporary for good. Call it only while the module starts. */
export function scratch(size: usize): usize {
  const address = ARENA + used;
  used += (size + 15) & ~15;
  if (used > <usize>ARENA_SIZE) unreachable();
  return address;
}

export function wipeScratch(): void {
  memory.fill(ARENA, 0, used);
  memory.fill(WORK, 0, WORK_SIZE);
}
