import { GktpError } from "../src/base/errors.js";

/** What each module in targets/ exports. */
export interface Target {
  readonly seeds: readonly (string | Uint8Array)[];
  /** May throw a `GktpError`. Anything else that it throws is a finding. */
  readonly run: (input: Buffer) => void;
}

export const isTyped = (error: unknown): boolean => error instanceof GktpError;

/** Takes every step, whichever of them refuse the input. */
export function each(...steps: (() => unknown)[]): void {
  for (const step of steps) {
    try {
      step();
    } catch (error) {
      if (!isTyped(error)) throw error;
    }
  }
}
