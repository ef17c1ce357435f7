// Encrypts all that a GMS stores. Each value is bound to its key, so whoever can write to the store but lacks the
// secret cannot forge or move a value. They can still delete one, or put an older one back.
import { createCipheriv, createDecipheriv, createSecretKey, hkdfSync, type KeyObject } from "node:crypto";
import { promisify } from "node:util";
import { gunzipSync, gzip } from "node:zlib";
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
/**
 * A large document or roster is gzipped, on another thread, since a store may sync to disk on this one. Rows with keys in
 * them never are: the length of what is packed tells of its content.
 */
const LARGE_OCTETS = 256 * 1024;
const PACKABLE = /^(document|roster) /;
/** The first octet of gzip, with which no JSON starts. */
const GZIP = 0x1f;
const pack = promisify(gzip);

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
  async put(writing: Writing, rows: readonly Row[]): Promise<void> {
    const entries: [string, Uint8Array | undefined][] = [];
    for (const [key, value] of rows) {
      const plain = value === undefined ? undefined : Buffer.from(JSON.stringify(value));
      const isPacked = plain && plain.length > LARGE_OCTETS && PACKABLE.test(key);
      entries.push([key, plain && this.#encrypt(key, isPacked ? await pack(plain, { level: 1 }) : plain)]);
    }
    await writing.put(entries);
  }

  /** It wipes `plain`. */
  #encrypt(key: string, plain: Buffer): Uint8Array {
    const nonce = randomBytes(NONCE);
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
      return JSON.parse((plain[0] === GZIP ? gunzipSync(plain) : plain).toString());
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
