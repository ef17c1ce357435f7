// Plays the history of one seed, and shrinks it if it fails.
import fc from "fast-check";
import type { Authorities } from "./cast.js";
import type { Engine } from "./engine.js";
import { histories, type History } from "./history.js";
import { Violation } from "./invariants.js";
import { World } from "./world.js";

export interface Result {
  readonly steps: number;
  readonly failure?: { readonly error: unknown; readonly history: History };
}

export async function play(engine: Engine, authorities: Authorities, history: History): Promise<Result> {
  const world = new World(engine, authorities);
  const failure = await world.play(history).catch((error: unknown) => ({ error, history }));
  return { steps: world.steps, failure: failure ?? undefined };
}

export function historyOf(seed: number, mostEvents: number): History {
  return fc.sample(histories(mostEvents), { seed, numRuns: 1, unbiased: true })[0]!;
}

const kindOf = (error: unknown): unknown => (error instanceof Violation ? error.invariant : String(error));

/** Leaves out ever shorter runs of events, for as long as the same invariant still fails. */
export async function shrink(
  engine: Engine,
  authorities: Authorities,
  first: Result["failure"] & {},
): Promise<typeof first> {
  let smallest = first;
  for (let length = first.history.events.length; length > 0; length >>= 1) {
    for (let end = smallest.history.events.length; end > 0; end -= length) {
      const events = smallest.history.events.toSpliced(Math.max(0, end - length), Math.min(end, length));
      const { failure } = await play(engine, authorities, { ...first.history, events });
      if (failure && kindOf(failure.error) === kindOf(first.error)) smallest = failure;
    }
  }
  return smallest;
}
