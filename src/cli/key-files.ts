// What --keys means.
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { wipe } from "../base/bytes.js";
import { GktpError } from "../base/errors.js";
import { wipeKeySets } from "../identity/key-material.js";
import { KeyStore } from "../identity/key-store.js";
import { type KmsResponse, readKmsResponse } from "../identity/kms-response.js";
import { readSharedKey } from "../identity/shared-key-file.js";
import { mentions, parseFile, withFile } from "./files.js";

interface KeyFile {
  readonly path: string;
  readonly response: KmsResponse;
}

/** The options of a command that loads keys. */
export interface KeyOptions {
  readonly keys?: readonly string[];
  readonly transportKey?: string;
  readonly integrityKey?: string;
  readonly verify?: boolean;
  readonly kmsNamespace?: string;
}

/** Reads KMS responses, and folders of them, oldest first: of two copies of an entry, the later one counts. */
export function readKeyFiles(options: KeyOptions): KeyFile[] {
  const { keys: paths = [], verify, kmsNamespace: namespace } = options;
  const [transportKey, integrityKey] = [options.transportKey, options.integrityKey].map((path) =>
    path === undefined ? undefined : parseFile(path, readSharedKey).value,
  );
  if (verify && !transportKey && !integrityKey)
    throw new GktpError("invalid-argument", "--verify needs --transport-key or --integrity-key");
  const read = (bytes: Uint8Array): KmsResponse =>
    readKmsResponse(bytes, { transportKey, integrityKey, verify, namespace });
  try {
    const files = paths.flatMap((path) =>
      withFile(path, () => statSync(path).isDirectory())
        ? readFolder(path, read)
        : [{ path, response: parseFile(path, read) }],
    );
    return files.sort((a, b) => a.response.time.getTime() - b.response.time.getTime());
  } finally {
    wipe(transportKey, integrityKey);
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
