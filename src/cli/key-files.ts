// What --keys means.
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fromBase64, fromHex, wipe } from "../base/bytes.js";
import { GktpError } from "../base/errors.js";
import { decodeText } from "../base/text.js";
import { wipeKeySets } from "../identity/key-material.js";
import { KeyStore } from "../identity/key-store.js";
import { type KmsResponse, readKmsResponse } from "../identity/kms-response.js";
import { TRANSPORT_KEY_LENGTH } from "../identity/wrapped-keys.js";
import { mentions, parseFile, withFile } from "./files.js";

interface KeyFile {
  readonly path: string;
  readonly response: KmsResponse;
}

/** The options of a command that loads keys. */
export interface KeyOptions {
  readonly keys?: readonly string[];
  readonly transportKey?: string;
  readonly kmsNamespace?: string;
}

/** Reads KMS responses, and folders of them, oldest first: of two copies of an entry, the later one counts. */
export function readKeyFiles({
  keys: paths = [],
  transportKey: keyFile,
  kmsNamespace: namespace,
}: KeyOptions): KeyFile[] {
  const transportKey = keyFile === undefined ? undefined : parseFile(keyFile, readTransportKey);
  const read = (bytes: Uint8Array): KmsResponse => readKmsResponse(bytes, { transportKey, namespace });
  try {
    const files = paths.flatMap((path) =>
      withFile(path, () => statSync(path).isDirectory())
        ? readFolder(path, read)
        : [{ path, response: parseFile(path, read) }],
    );
    return files.sort((a, b) => a.response.time.getTime() - b.response.time.getTime());
  } finally {
    wipe(transportKey);
  }
}

export function loadKeys(options: KeyOptions): KeyStore {
  const [files, keys] = [readKeyFiles(options), new KeyStore()];
  try {
    for (const { path, response } of files) withFile(path, () => keys.add({ ...response, keySets: [] }));
    for (const { path, response } of files) withFile(path, () => keys.add({ ...response, certificates: [] }));
    return keys;
  } finally {
    wipeKeySets(files.flatMap(({ response }) => response.keySets));
  }
}

/** Other files in the folder, XML or not, are passed over. So are hidden ones, such as the `._` files of macOS. */
function readFolder(folder: string, read: (bytes: Uint8Array) => KmsResponse): KeyFile[] {
  const names = withFile(folder, () => readdirSync(folder)).filter((name) => /^[^.].*\.xml$/i.test(name));
  const files = names.sort().flatMap((name) => {
    const path = join(folder, name);
    return parseFile(path, (bytes) => (mentions(bytes, "KmsResponse") ? [{ path, response: read(bytes) }] : []));
  });
  return withFile(folder, () => {
    if (files.length === 0) throw new GktpError("io", "the folder has no .xml file with a KMS response");
    return files;
  });
}

function readTransportKey(bytes: Uint8Array): Uint8Array {
  // 32 hex digits are a key of half the length, not 32 raw octets.
  if (bytes.length === TRANSPORT_KEY_LENGTH && !/^[ -~\r\n]*$/.test(Buffer.from(bytes).toString("latin1")))
    return bytes;
  const text = decodeText(bytes).trim().replace(/^0x|:/gi, "");
  const key = /^[\da-f\s]+$/i.test(text) ? fromHex(text, "the transport key") : fromBase64(text, "the transport key");
  if (key.length === TRANSPORT_KEY_LENGTH) return key;
  throw new GktpError("transport-key", `a transport key has ${TRANSPORT_KEY_LENGTH} octets, not ${key.length}`);
}
