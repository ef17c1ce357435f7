// Puts names to UIDs. A UID is a hash, so the only way is to try URIs and key periods.
import { toHex } from "../base/bytes.js";
import { secondsSince1900 } from "../base/time.js";
import type { Directory } from "../identity/directory.js";
import { computeUid, periodNumberAt } from "../identity/uid.js";
import type { Claim } from "../transport/envelope.js";

export interface Name {
  readonly uri: string;
  readonly periodNumber: number;
  /** The period that the message's time is in. */
  readonly properPeriod: number;
}

/** For a KMS whose certificate is not loaded: the 30 days of TS 33.180's example, which most use. */
const USUAL_PERIODS = { keyPeriod: 2_592_000, keyOffset: 0 };
/** For this many of the likeliest URIs, this many periods to either side are tried. The rest get the message's own. */
const FAVOURITES = 8;
const REACH = 2048;
/** So that a capture whose messages name ever new KMSs and times cannot take all memory and time. */
const MOST_HASHES = 2_000_000;

export class Names {
  readonly #directory: Directory;
  readonly #uris: string[];
  readonly #known = new Map<string, Omit<Name, "properPeriod">>();
  readonly #tried = new Set<string>();
  #hashes = 0;

  /** `favourites` are tried hardest, then the users of the key sets, then `candidates`. */
  constructor(directory: Directory, favourites: readonly string[], candidates: readonly string[]) {
    this.#directory = directory;
    this.#uris = [...new Set([...favourites, ...directory.users(Infinity), ...candidates])];
  }

  find({ uid, kmsUri }: Claim, time: Date): Name | undefined {
    if (!uid) return undefined;
    const [held] = this.#directory.keysWithUid(uid);
    const certificates = (held ? [held.domain] : this.#directory.domains(kmsUri)).map((domain) => domain.certificate);
    const guessed = certificates.length === 0 && kmsUri !== undefined ? [{ kmsUri, ...USUAL_PERIODS }] : [];
    for (const kms of [...certificates, ...guessed].filter(({ keyOffset }) => secondsSince1900(time) >= keyOffset)) {
      const properPeriod = periodNumberAt(kms, time);
      if (held) return { uri: held.userUri, periodNumber: held.periodNumber, properPeriod };
      const found = this.#search(toHex(uid), kms, properPeriod);
      if (found) return { ...found, properPeriod };
    }
    return undefined;
  }

  #search(uid: string, kms: Parameters<typeof computeUid>[1], period: number): Omit<Name, "properPeriod"> | undefined {
    const hash = (uris: string[], from: number, to: number): void => {
      const attempt = [kms.kmsUri, kms.keyPeriod, kms.keyOffset, from, to].join();
      if (this.#known.has(uid) || this.#tried.has(attempt) || this.#hashes > MOST_HASHES || uris.length === 0) return;
      this.#tried.add(attempt);
      this.#hashes += uris.length * (to - from + 1);
      for (const uri of uris) {
        for (let periodNumber = Math.max(0, from); periodNumber <= to; periodNumber++) {
          this.#known.set(toHex(computeUid(uri, kms, periodNumber)), { uri, periodNumber });
        }
      }
    };
    hash(this.#uris, period, period);
    // The window moves in steps, so that messages of neighbouring periods share it.
    const centre = Math.round(period / 256) * 256;
    hash(this.#uris.slice(0, FAVOURITES), centre - REACH, centre + REACH);
    return this.#known.get(uid);
  }
}
