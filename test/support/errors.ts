import { expect } from "vitest";
import { GktpError } from "../../src/base/errors.js";

/** For `toThrow`. */
export const failsWith = (code) => expect.objectContaining({ code });

/** The typed error that `action` throws. Fails the test if it returns or throws anything else. */
export function failure(action) {
  try {
    action();
  } catch (error) {
    if (error instanceof GktpError) return error;
    throw error;
  }
  return expect.fail("expected a GktpError, but nothing was thrown");
}
