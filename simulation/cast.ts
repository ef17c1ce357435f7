// Who takes part. Two providers, each with a KMS and a GMS; the home GMS owns the temporary group.
import { createHash } from "node:crypto";
import type { KeySet, KeyStore, LocalKms, Random } from "../src/index.js";
import type { Engine } from "./engine.js";

export const [SECOND, HOUR, DAY] = [1000, 3_600_000, 86_400_000];
export const START = Date.parse("2027-01-10T12:00:00Z");
const KEY_PERIOD = 30 * DAY;
const PERIODS = { keyPeriod: KEY_PERIOD / SECOND, keyOffset: 0 };

export const HOME_GMS = "sip:gms@example.org";
export const FAR_GMS = "sip:gms@far.example";
export const HOME_GROUPS = ["sip:engine@example.org", "sip:ladder@example.org"] as const;
export const FAR_GROUP = "sip:medics@far.example";
export const TEMPORARY = "sip:incident@example.org";
export const HOME_USERS = ["alice", "bob", "carol", "dave"].map((name) => `sip:${name}@example.org`);
export const FAR_USERS = ["erin", "frank"].map((name) => `sip:${name}@far.example`);

export const isFar = (uri: string): boolean => uri.endsWith("@far.example");

export function seededRandom(seed: string): Random {
  let calls = 0;
  return (length) =>
    new Uint8Array(createHash("shake256", { outputLength: length }).update(`${seed}/${calls++}`).digest());
}

/** The KMSs and what they have issued. It is the same in every history, so all share one. */
export class Authorities {
  /** The home KMS lists no domains, so that a stranger's certificate can make its users ambiguous. */
  readonly home: LocalKms;
  readonly far: LocalKms;
  readonly stranger: LocalKms;
  readonly #keySets = new Map<string, KeySet>();
  readonly #stores = new Map<string, { keys: KeyStore; held: Set<KeySet> }>();

  constructor(private readonly engine: Engine) {
    const generate = (kmsUri: string, domains?: string[]): LocalKms =>
      engine.LocalKms.generate({ kmsUri, domains, ...PERIODS, random: seededRandom(kmsUri) });
    this.home = generate("kms.example.org");
    this.far = generate("kms.far.example", ["far.example"]);
    this.stranger = generate("kms.stranger.example");
  }

  /** For the key period of `time` and its two neighbours. */
  keySetsAround(uri: string, time: number): KeySet[] {
    const kms = isFar(uri) ? this.far : this.home;
    return [-1, 0, 1].map((periods) => {
      const at = new Date(time + periods * KEY_PERIOD);
      const name = `${uri} ${this.engine.periodNumberAt(PERIODS, at)}`;
      if (!this.#keySets.has(name)) this.#keySets.set(name, kms.provision(uri, { at, random: seededRandom(name) }));
      return this.#keySets.get(name)!;
    });
  }

  /** A user's key store, which always has the periods around `time` and all that it had before. */
  keysOf(uri: string, time: number): KeyStore {
    if (!this.#stores.has(uri))
      this.#stores.set(uri, {
        keys: new this.engine.KeyStore(this.home.certificate, this.far.certificate),
        held: new Set(),
      });
    const { keys, held } = this.#stores.get(uri)!;
    for (const keySet of this.keySetsAround(uri, time)) if (!held.has(keySet)) held.add((keys.add(keySet), keySet));
    return keys;
  }
}
