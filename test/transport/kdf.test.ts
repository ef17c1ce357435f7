import { createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { fromHex, hex32, toHex } from "../../src/base/bytes.js";
import { kdf } from "../../src/crypto/kdf.js";
import { deriveDpck, saltKeyId, userSalt } from "../../src/transport/kdf.js";
import { failure } from "../support/errors.js";
import { describeInterop, interopJson } from "../support/interop.js";

const key = fromHex("000102030405060708090a0b0c0d0e0f");
const hmacOf = (text) => createHmac("sha256", key).update(fromHex(text)).digest("hex");

test("each parameter is followed by its length", () => {
  expect(toHex(kdf(key, 0x51, [fromHex("aabbcc"), fromHex("dd")]))).toBe(hmacOf("51 aabbcc 0003 dd 0001"));
});

test("the User Salt is the last 28 bits, and the DPCK the last 128", () => {
  expect(userSalt(key, "a:é")).toBe(parseInt(hmacOf("50 613ac3a9 0004").slice(-7), 16));
  expect(toHex(deriveDpck(key, 0xfedcba98))).toBe(hmacOf("53 fedcba98 0004").slice(-32));
});

test("salting keeps the purpose tag, stays unsigned and undoes itself", () => {
  const salted = saltKeyId(key, 0xf0000001, "sip:a@example.org");
  expect(hex32(salted)).toMatch(/^f[0-9a-f]{7}$/);
  expect(saltKeyId(key, salted, "sip:a@example.org")).toBe(0xf0000001);
});

test("refuses bad arguments", () => {
  expect(failure(() => userSalt(new Uint8Array(), "a:b")).code).toBe("invalid-argument");
  expect(failure(() => userSalt(key, "")).field).toBe("uri");
  expect(failure(() => saltKeyId(key, 2 ** 32, "a:b")).field).toBe("id");
  expect(failure(() => deriveDpck(key, -1)).field).toBe("id");
});

describeInterop("other implementations' values", () => {
  test.each(interopJson("vectors", "etherstack-gukid-srtp.json").filter(({ gukId }) => gukId))(
    "GUK-ID of $name",
    (vector) => {
      expect(hex32(saltKeyId(fromHex(vector.key), parseInt(vector.keyId, 16), vector.uri))).toBe(vector.gukId);
    },
  );

  test.each([
    ["streamwide-v5-gmk", "sip:alice@streamwide.com"],
    ["alea-gmk", "sip:u1alea@veronica-cluster"],
  ])("GMK-ID of %s", (name, uri) => {
    const { csbId, key } = interopJson("messages", name, "expected.json");
    expect(hex32(saltKeyId(fromHex(key.value), parseInt(csbId, 16), uri))).toBe(key.id);
  });

  test("DPCK", () => {
    const { dppk, dppkId, dpck } = interopJson("vectors", "streamwide-dpck.json");
    expect(toHex(deriveDpck(fromHex(dppk), parseInt(dppkId, 16)))).toBe(dpck);
  });
});
