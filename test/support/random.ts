import { createHash } from "node:crypto";

/** A repeatable stand-in for the CSPRNG. */
export function seededRandom(seed) {
  let calls = 0;
  return (length) =>
    new Uint8Array(createHash("shake256", { outputLength: length }).update(`${seed}/${calls++}`).digest());
}
