import { GktpError } from "../../dist/index.js";

/** One limit of docs/limits.md, tried from both sides. Each module in areas/ exports a list of them as `trials`. */
export interface Trial {
  readonly name: string;
  /** The cap on the JavaScript heap, if the default of `main.ts` is too low for an input just under the limit. */
  readonly heapMebibytes?: number;
  /** Input at the limit or just under it. It must be served. */
  readonly under: Side;
  /** Input far past the limit. It must meet what docs/limits.md says. */
  readonly over: Side;
}

/** Makes the input, and returns the work that is timed. The work throws unless the outcome is the right one. */
export type Side = () => Work | Promise<Work>;
type Work = () => unknown;

/** Work that must throw a `GktpError` with this code. */
export function refused(work: Work, code = "limit-exceeded"): Work {
  return async () => {
    try {
      await work();
    } catch (error) {
      if (error instanceof GktpError && error.code === code) return;
      throw error;
    }
    throw new Error(`expected ${code}, but the input was accepted`);
  };
}

export async function trialsOf(area: string): Promise<readonly Trial[]> {
  return ((await import(`./areas/${area}.js`)) as { trials: readonly Trial[] }).trials;
}
