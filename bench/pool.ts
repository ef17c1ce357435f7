import { performance } from "node:perf_hooks";
import { SealPool } from "../dist/gms/index.js";
import { Gms, newMembers } from "./fixtures.js";
import { median } from "./results.js";
import type { Row } from "./row.js";

const MEMBERS = 1024;

/** Pools of one and two workers take turns, after a round in which they build their tables. */
export async function pool(): Promise<Row[]> {
  const { key, options } = new Gms();
  const pools = [1, 2].map((workers) => ({
    workers,
    pool: new SealPool({ workers }),
    times: [] as number[],
    busy: [] as number[],
  }));
  for (let round = 0; round <= 15; round++) {
    for (const { pool, times, busy } of pools) {
      const [start, before] = [performance.now(), performance.eventLoopUtilization()];
      for await (const { error } of pool.seal(key, newMembers(MEMBERS), options)) if (error) throw error;
      if (round === 0) continue;
      times.push((performance.now() - start) / MEMBERS);
      busy.push(performance.eventLoopUtilization(before).utilization);
    }
  }
  await Promise.all(pools.map(({ pool }) => pool.close()));
  return pools.map(({ workers, times, busy }) => {
    const speedUp = median(times.map((time, round) => pools[0]!.times[round]! / time));
    const remark = `${workers > 1 ? `${speedUp.toFixed(2)} times one worker; ` : ""}event loop ${(100 * median(busy)).toFixed(0)}% busy`;
    return { name: `Pool of ${workers}, per member`, milliseconds: median(times), remark };
  });
}
