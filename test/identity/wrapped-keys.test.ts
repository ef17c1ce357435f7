// OpenSSL does the wrapping here.
import { createCipheriv, createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { readKmsResponse } from "../../src/index.js";
import { failure } from "../support/errors.js";
import { seededRandom } from "../support/random.js";
import { bytes } from "../support/vectors.js";
import { ALICE, kms, NOW } from "../support/world.js";

const plain = kms.keyProvResponse(ALICE, { at: NOW });
const transportKey = seededRandom("TrK")(32);
const id = bytes("0badcafe");
const derived = createHmac("sha256", transportKey)
  .update(Buffer.concat([bytes("51"), Buffer.from(ALICE), Buffer.of(0, ALICE.length), id, bytes("0004")]))
  .digest();

const WRAPS = {
  "RFC 3394 with ETSI's padding": (key, data) => {
    const padding = Buffer.alloc(8 - (data.length % 8));
    padding[padding.length - 1] = padding.length;
    return createCipheriv("id-aes256-wrap", key, bytes("a6".repeat(8))).update(Buffer.concat([data, padding]));
  },
  "RFC 3394 with zeros where needed": (key, data) =>
    createCipheriv("id-aes256-wrap", key, bytes("a6".repeat(8))).update(
      Buffer.concat([data], Math.ceil(data.length / 8) * 8),
    ),
  "RFC 5649": (key, data) => createCipheriv("id-aes256-wrap-pad", key, bytes("a65959a6")).update(data),
};

const wrapped = (wrap, key, keyName = Buffer.from(id).toString("base64")) =>
  plain.replace(
    /"KeyContentType">(\w+)</g,
    (_, hex) => `"EncKeyContentType"><EncryptedKey xmlns="http://www.w3.org/2001/04/xmlenc#">
      <EncryptionMethod Algorithm="http://www.w3.org/2001/04/xmlenc#kw-aes256"/>
      <KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><KeyName> ${keyName} </KeyName></KeyInfo>
      <CipherData><CipherValue>${wrap(key, bytes(hex)).toString("base64")}</CipherValue></CipherData></EncryptedKey><`,
  );

test.each(Object.entries(WRAPS))("%s unwraps, under the derived key or the TrK itself", (_, wrap) => {
  for (const xml of [wrapped(wrap, derived), wrapped(wrap, transportKey), wrapped(wrap, transportKey, "tk.12.alice")]) {
    expect(readKmsResponse(xml, { transportKey })).toEqual(readKmsResponse(plain));
  }
});

test("a missing or wrong transport key is named as the cause", () => {
  const xml = wrapped(WRAPS["RFC 5649"], derived);
  expect(failure(() => readKmsResponse(xml))).toMatchObject({
    code: "transport-key",
    message: expect.stringMatching(/"C63K\/g==", which was not given/),
  });
  expect(failure(() => readKmsResponse(xml, { transportKey: derived.map((octet) => ~octet) })).message).toMatch(
    /does not unwrap/,
  );
});
