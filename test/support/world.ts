// A KMS and its users, the same in every run.
import { GroupKey, KeyStore, LocalKms } from "../../src/index.js";
import { seededRandom } from "./random.js";

export const NOW = new Date("2026-03-01T12:00:00Z");
export const GMS = "https://gms.example.org/xcap-root/org.openmobilealliance.groups/";
export const ALICE = "sip:alice@example.org";
export const BOB = "sip:bob@example.org";
export const GROUP = "sip:engine-7@example.org";

export function newKms(kmsUri = "kms.example.org", options = {}) {
  return LocalKms.generate({ kmsUri, random: seededRandom(kmsUri), ...options });
}

export const kms = newKms();
/** For histories that a new key period would only lengthen. */
export const lastingKms = newKms("kms.example.org", { keyPeriod: 40 * 365 * 86_400 });

/** The store of one user: its own key set, and the certificates of its KMS and any others. */
export function keysOf(uri, { under = kms, at = NOW, trusting = [] } = {}) {
  const keySet = under.provision(uri, { at, random: seededRandom(uri) });
  return new KeyStore(under.certificate, keySet, ...trusting.map((other) => other.certificate));
}

export function newKey(options = {}) {
  return GroupKey.generate({ groups: [GROUP], activation: NOW, random: seededRandom("key"), ...options });
}

/** A key with its secret, for comparing. */
export const contents = (key) => ({ ...key, value: key.value });
