// Signed KMS messages: other vendors', xmlsec1's view of ours, and what must not pass.
import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { writeProtectedResponse } from "../../src/identity/kms-security.js";
import { KeyStore, LocalKms, readKmsResponse } from "../../src/index.js";
import { deriveKeys } from "../../src/protection/keys.js";
import { verifiedMessage } from "../../src/protection/kms-signature.js";
import { parseXml } from "../../src/xml/parse.js";
import { workplace } from "../support/cli.js";
import { failsWith } from "../support/errors.js";
import { describeInterop, interopJson } from "../support/interop.js";

const { path } = workplace();
const USER = "sip:alice@example.org";
const KEY = { id: 7, value: new Uint8Array(32).fill(7) };
const kms = LocalKms.generate({ kmsUri: "kms.example.org" });
const plain = kms.keyProvResponse(USER);
const signed = writeProtectedResponse(readKmsResponse(plain), { transportKey: KEY });
const read = (xml) => readKmsResponse(xml, { transportKey: KEY.value, verify: true });
const [message] = /<KmsResponse.*<\/KmsResponse>/s.exec(signed);

test("a signed response gives the keys that were wrapped in it, however it was saved", () => {
  const { keySets } = readKmsResponse(plain);
  expect(signed.toLowerCase()).not.toContain(Buffer.from(keySets[0].ssk).toString("hex"));
  for (const xml of [signed, signed.replaceAll("\n", "\r\n"), Buffer.from(`\ufeff${signed}`, "utf16le")])
    expect(read(xml).keySets).toEqual(keySets);
});

test.each([
  ["a changed field", signed.replace("<KmsUri>kms.", "<KmsUri>kmx.")],
  ["no signature", signed.replace(/<ds:Signature.*<\/ds:Signature>/s, "")],
  ["no wrapper", plain],
  ["a second message before it", signed.replace(message, () => message.replace('Id="message"', "") + message)],
  ["a second message after it", signed.replace("</SignedKmsResponse>", (end) => message + end)],
  [
    "another key",
    writeProtectedResponse(readKmsResponse(plain), { integrityKey: { ...KEY, value: new Uint8Array(32) } }),
  ],
])("refuses %s", (_, xml) => {
  expect(() => read(xml)).toThrow(failsWith("invalid-signature"));
  expect(() => new KeyStore(kms.certificate, { xml, transportKey: KEY.value, verify: true })).toThrow(
    failsWith("invalid-signature"),
  );
});

test.skipIf(spawnSync("xmlsec1", ["--version"]).error)("xmlsec1 verifies what we sign", () => {
  writeFileSync(path("key"), deriveKeys(KEY.value, KEY.id, USER).signing);
  const verify = (xml) => {
    writeFileSync(path("signed.xml"), xml);
    const words = ["--verify", `--hmackey:${btoa("\0\0\0\x07")}`, path("key"), "--id-attr:Id", "KmsResponse"];
    return spawnSync("xmlsec1", [...words, path("signed.xml")]).status;
  };
  expect([verify(signed), verify(signed.replace("<KmsUri>kms.", "<KmsUri>kmx."))]).toEqual([0, 1]);
});

describeInterop("other vendors' signatures", () => {
  const all = ["openmcx-kms.json", "kapsch.json"].flatMap((name) => interopJson("protection", name).signed);
  test.each(all)("hold, until something is changed: case %#", ({ xml, hmacKey }) => {
    const [, name] = /<Signed(Kms\w+)/.exec(xml);
    const verify = (text) => verifiedMessage(parseXml(text).root, name, Buffer.from(hmacKey, "hex"));
    expect(verify(xml).name).toBe(name);
    expect(() => verify(xml.replace("</UserUri>", "x</UserUri>"))).toThrow(failsWith("invalid-signature"));
  });
});
