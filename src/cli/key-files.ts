// What --keys means.
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { wipe } from "../base/bytes.js";
import { GktpError } from "../base/errors.js";
import { KeyStore } from "../identity/key-store.js";
import { type KmsResponse, readKmsResponse } from "../identity/kms-response.js";
import { mentions, parseFile, withFile } from "./files.js";

interface KeyFile {
  readonly path: string;
  readonly response: KmsResponse;
}

/** Loads KMS responses, and folders of them, in any order. */
export function loadKeys(paths: readonly string[]): KeyStore {
  const files = paths.flatMap((path) =>
    withFile(path, () => statSync(path).isDirectory())
      ? readFolder(path)
      : [{ path, response: parseFile(path, readKmsResponse) }],
  );
  // Of two copies of a certificate or key set, the later one counts.
  files.sort((a, b) => a.response.time.getTime() - b.response.time.getTime());
  const keys = new KeyStore();
  try {
    for (const { path, response } of files) withFile(path, () => keys.add({ ...response, keySets: [] }));
    for (const { path, response } of files) withFile(path, () => keys.add({ ...response, certificates: [] }));
    return keys;
  } finally {
    for (const { rsk, ssk } of files.flatMap(({ response }) => response.keySets)) wipe(rsk, ssk);
  }
}

/** Other files in the folder, XML or not, are passed over. So are hidden ones, such as the `._` files of macOS. */
function readFolder(folder: string): KeyFile[] {
  const names = withFile(folder, () => readdirSync(folder)).filter((name) => /^[^.].*\.xml$/i.test(name));
  const files = names.sort().flatMap((name) => {
    const path = join(folder, name);
    return parseFile(path, (bytes) =>
      mentions(bytes, "KmsResponse") ? [{ path, response: readKmsResponse(bytes) }] : [],
    );
  });
  return withFile(folder, () => {
    if (files.length === 0) throw new GktpError("io", "the folder has no .xml file with a KMS response");
    return files;
  });
}
