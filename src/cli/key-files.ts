// What --keys means.
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { wipe } from "../base/bytes.js";
import { GktpError } from "../base/errors.js";
import { wipeKeySets } from "../identity/key-material.js";
import { KeyStore } from "../identity/key-store.js";
import { type KmsResponse, readKmsResponse } from "../identity/kms-response.js";
import { namedKeys, type PlainValues, readPlainValues } from "../identity/plain-values.js";
import { readSharedKey } from "../identity/shared-key-file.js";
import { mentions, parseFile, withFile } from "./files.js";

export interface KeyFile {
  readonly path: string;
  readonly response: Pick<KmsResponse, "certificates" | "keySets" | "time">;
}

export interface PlainFile {
  readonly path: string;
  readonly values: PlainValues;
}

/** The options of a command that loads keys. */
export interface KeyOptions {
  readonly keys?: readonly string[];
  readonly transportKey?: string;
  readonly integrityKey?: string;
  readonly verify?: boolean;
  readonly kmsNamespace?: string;
}

/** Reads KMS responses and folders of them, oldest first: of two copies of an entry, the later one counts. */
export function readKeyPaths(options: KeyOptions): { responses: KeyFile[]; plain: PlainFile[] } {
  const { keys: paths = [], verify, kmsNamespace: namespace } = options;
  const [transportKey, integrityKey] = [options.transportKey, options.integrityKey].map((path) =>
    path === undefined ? undefined : parseFile(path, readSharedKey, ["a key in hex, base64 or binary"]).value,
  );
  if (verify && !transportKey && !integrityKey)
    throw new GktpError("invalid-argument", "--verify needs --transport-key or --integrity-key");
  const read = (bytes: Uint8Array): KmsResponse =>
    readKmsResponse(bytes, { transportKey, integrityKey, verify, namespace });
  const [responses, plain]: [KeyFile[], PlainFile[]] = [[], []];
  const readFile = (path: string, bytes: Uint8Array): void => {
    const values = readPlainValues(bytes);
    if (values && (verify || integrityKey))
      throw new GktpError("invalid-signature", "plain values have no signature to check");
    if (values) plain.push({ path, values });
    else responses.push({ path, response: read(bytes) });
  };
  try {
    for (const path of paths) {
      if (withFile(path, () => statSync(path).isDirectory())) responses.push(...readFolder(path, read));
      else
        parseFile(path, (bytes) => readFile(path, bytes), ["a KMS response or a file of key values", "keys", "values"]);
    }
    return { responses: responses.sort((a, b) => a.response.time.getTime() - b.response.time.getTime()), plain };
  } finally {
    wipe(transportKey, integrityKey);
  }
}

/** What a command knows of the keys in a file of plain values, should that not say. */
export type KeyNames = Pick<PlainValues, "userUri" | "kmsUri"> & { readonly time?: Date };

/** As `readKeyPaths`, with plain values made into responses. */
export function readKeyFiles(options: KeyOptions, { time = new Date(), ...names }: KeyNames = {}): KeyFile[] {
  const { responses, plain } = readKeyPaths(options);
  const named = plain.map(({ path, values }) => ({
    path,
    response: { ...withFile(path, () => namedKeys({ ...names, ...values }, time)), time },
  }));
  return [...responses, ...named];
}

export function loadKeys(options: KeyOptions, names?: KeyNames): KeyStore {
  const [files, keys] = [readKeyFiles(options, names), new KeyStore()];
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
