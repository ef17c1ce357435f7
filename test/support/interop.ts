// Other vendors' data lies beside the checkout, because its licences differ from ours. Without it, its tests skip.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, test } from "vitest";

const root = fileURLToPath(new URL("../../../shared/interop", import.meta.url));

export const interopPath = (...parts) => join(root, ...parts);
export const interopBytes = (...parts) => new Uint8Array(readFileSync(interopPath(...parts)));
export const interopJson = (...parts) => JSON.parse(readFileSync(interopPath(...parts), "utf8"));
export const interopList = (...parts) => (existsSync(interopPath(...parts)) ? readdirSync(interopPath(...parts)) : []);

/** Like `describe`, but `body` runs only where the data is present. */
export function describeInterop(name, body) {
  if (existsSync(root)) describe(name, body);
  else test.skip(`${name} (needs ../shared/interop, which is absent)`);
}

/** Every captured message, with what its decoding should give and the KMS responses that go with it. */
export function interopMessages() {
  return interopList("messages").map((name) => ({
    name,
    bytes: new Uint8Array(Buffer.from(readFileSync(interopPath("messages", name, "message.b64"), "ascii"), "base64")),
    expected: interopJson("messages", name, "expected.json"),
    keyFiles: interopList("messages", name, "keys").map((file) => interopPath("messages", name, "keys", file)),
  }));
}
