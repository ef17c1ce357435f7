// The key derivation function of TS 33.220 annex B, and what TS 33.180 F.1 derives with it.
import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { checkBytes, checkInteger, checkUri } from "../base/arguments.js";
import { utf8, wipe } from "../base/bytes.js";
import { Reader } from "../base/reader.js";
import { Writer } from "../base/writer.js";
import { checkKeyId, RANDOM_BITS } from "./kinds.js";

const FC_USER_SALT = 0x50;
const FC_DPCK = 0x53;

/** SAKKE parameter set 1 carries 16 octets, and some peers send 32. */
export function checkKey(key: unknown): asserts key is Uint8Array {
  checkBytes(key, "key");
  checkInteger(key.length, "the length of key", 16, 32);
}

/** The last `length` octets of HMAC-SHA-256(key, FC || P0 || L0 || P1 || L1 ...) (TS 33.220 B.2). */
export function kdf(key: Uint8Array, fc: number, parameters: readonly Uint8Array[], length = 32): Uint8Array {
  checkKey(key);
  const input = new Writer().uint(8, fc, "FC");
  for (const parameter of parameters) input.octets(parameter, "Pn").uint(16, parameter.length, "Ln");
  const output = hmac(sha256, key, input.finish());
  const derived = output.slice(-length);
  wipe(output);
  return derived;
}

/** The 28-bit User Salt that a GMK gives the user with this URI (TS 33.180 F.1.3). */
export function userSalt(key: Uint8Array, uri: string): number {
  checkUri(uri, "uri");
  return new Reader(kdf(key, FC_USER_SALT, [utf8(uri)], 4)).uint(32, "User Salt") % 2 ** RANDOM_BITS;
}

/** GUK-ID = GMK-ID xor User Salt (TS 33.179 7.3.1). The same call turns a GUK-ID back into the GMK-ID. */
export function saltKeyId(key: Uint8Array, id: number, uri: string): number {
  checkKeyId(id, "id");
  return (id ^ userSalt(key, uri)) >>> 0;
}

/** The 16-octet cipher key for payloads protected under the DPPK `key` (TS 33.180 F.1.5). The caller wipes it. */
export function deriveDpck(key: Uint8Array, id: number): Uint8Array {
  return kdf(key, FC_DPCK, [new Writer().uint(32, id, "id").finish()], 16);
}
