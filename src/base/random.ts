import { checkBytes, checkFunction } from "./arguments.js";

/** Returns `length` fresh random octets, which the caller may wipe. Replace it in tests only. */
export type Random = (length: number) => Uint8Array;

/** Draws from `random`, or else from the platform's CSPRNG. */
export function randomBytes(length: number, random?: Random): Uint8Array {
  if (random === undefined) return crypto.getRandomValues(new Uint8Array(length));
  checkFunction(random, "random");
  const bytes = random(length);
  checkBytes(bytes, "the result of random", length);
  return bytes;
}
