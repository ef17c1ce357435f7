// Encrypts all that a GMS stores. Each value is bound to its key, so whoever can write to the store but lacks the
// secret cannot forge or move a value. They can still delete one, or put an older one back.
import { createCipheriv, createDecipheriv, createSecretKey, hkdfSync, type KeyObject } from "node:crypto";
import { toHex, utf8, wipe } from "../../base/bytes.js";
import { GktpError, quote } from "../../base/errors.js";
import { randomBytes } from "../../base/random.js";
import { checkSecret } from "../store/secret.js";
import type { Reading, Writing } from "../store/store.js";

/** The version of all that is stored. */
const FORMAT = 2;
/** The one row that is in the clear. */
const HEADER = "format";
const [NONCE, TAG] = [12, 16];

export type Row = readonly [key: string, value: unknown];

export class Vault {
  readonly #key: KeyObject;

  private constructor(
    secret: string | Uint8Array,
    private readonly salt: string,
    /** Whether the state was of an earlier format when it was opened. */
    readonly needsMigration = false,
  ) {
    checkSecret(secret, "secret");
    const key = new Uint8Array(hkdfSync("sha256", secret, salt, "gktp state", 32));
    this.#key = createSecretKey(key);
    wipe(key);
  }

  static async create(writing: Writing, secret: string | Uint8Array): Promise<Vault> {
    if ((await writing.get([HEADER]))[0])
      throw new GktpError("conflict", "the store holds a GMS already, which was left as it is");
    const vault = new Vault(secret, toHex(randomBytes(16)));
    await vault.markFormat(writing);
    return vault;
  }

  static async open(reading: Reading, secret: string | Uint8Array): Promise<Vault> {
    const [header] = await reading.get([HEADER]);
    if (!header) throw new GktpError("not-found", "the store holds no GMS yet");
    const [, format, salt] = /^\{"format":(\d+),"salt":"(\w+)"/.exec(Buffer.from(header).toString()) ?? [];
    if ([1, FORMAT].includes(Number(format))) return new Vault(secret, salt!, Number(format) < FORMAT);
    throw new GktpError(
      "unsupported",
      `the state has format ${format ?? "unknown"}, and this version reads formats 1 and ${FORMAT}`,
    );
  }

  markFormat(writing: Writing): Promise<void> {
    return writing.put([[HEADER, utf8(JSON.stringify({ format: FORMAT, salt: this.salt }))]]);
  }

  /** The rows' values, parsed. */
  async get<T>(reading: Reading, keys: readonly string[]): Promise<(T | undefined)[]> {
    return (await reading.get(keys)).map((value, i) => value && (this.#decrypt(keys[i]!, value) as T));
  }

  /** A value that is undefined removes its row. */
  put(writing: Writing, rows: readonly Row[]): Promise<void> {
    return writing.put(rows.map(([key, value]) => [key, value === undefined ? undefined : this.#encrypt(key, value)]));
  }

  #encrypt(key: string, value: unknown): Uint8Array {
    const [nonce, plain] = [randomBytes(NONCE), Buffer.from(JSON.stringify(value))];
    const cipher = createCipheriv("aes-256-gcm", this.#key, nonce).setAAD(utf8(key));
    const sealed = Buffer.concat([nonce, cipher.update(plain), cipher.final(), cipher.getAuthTag()]);
    wipe(plain);
    return sealed;
  }

  #decrypt(key: string, sealed: Uint8Array): unknown {
    let plain: Buffer | undefined;
    try {
      const cipher = createDecipheriv("aes-256-gcm", this.#key, sealed.subarray(0, NONCE), { authTagLength: TAG });
      plain = cipher.setAAD(utf8(key)).setAuthTag(sealed.subarray(-TAG)).update(sealed.subarray(NONCE, -TAG));
      cipher.final();
      return JSON.parse(plain.toString());
    } catch {
      throw new GktpError(
        "state-unreadable",
        `${quote(key)} in the state does not decrypt: the secret is wrong, or the state is damaged`,
      );
    } finally {
      wipe(plain);
    }
  }
}
