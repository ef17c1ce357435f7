import { createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { concat, fromHex } from "../../src/base/bytes.js";
import { deriveSrtpKeys } from "../../src/transport/srtp.js";
import { failure } from "../support/errors.js";
import { describeInterop, interopJson } from "../support/interop.js";

const input = { key: new Uint8Array(16).fill(7), rand: fromHex("aabb"), csId: 4, csbId: 0xfedcba98 };

test("follows the PRF of RFC 3830", () => {
  const hmac = (data) => new Uint8Array(createHmac("sha256", input.key).update(data).digest());
  const prf = (label) => hmac(concat(hmac(label), label));
  expect(deriveSrtpKeys(input)).toEqual({
    masterKey: prf(fromHex("2ad01c64 04 fedcba98 aabb")).slice(0, 16),
    masterSalt: prf(fromHex("39a2c14b 04 fedcba98 aabb")).slice(0, 12),
  });
});

test.each([{ key: new Uint8Array(33) }, { rand: "aabb" }, { csId: 256 }, { csbId: -1 }])(
  "refuses bad input %#",
  (change) => {
    expect(failure(() => deriveSrtpKeys({ ...input, ...change })).field).toContain(Object.keys(change)[0]);
  },
);

describeInterop("other implementations' values", () => {
  test.each(interopJson("vectors", "etherstack-gukid-srtp.json").filter(({ masterKey }) => masterKey))(
    "$name",
    (vector) => {
      const csbId = parseInt(vector.gukId ?? vector.keyId, 16);
      const keys = deriveSrtpKeys({ key: fromHex(vector.key), rand: fromHex(vector.rand), csId: vector.csId, csbId });
      expect(keys).toEqual({ masterKey: fromHex(vector.masterKey), masterSalt: fromHex(vector.masterSalt) });
    },
  );
});
