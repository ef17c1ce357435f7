import { expect, test } from "vitest";
import { fromHex } from "../../src/base/bytes.js";
import { encodePayload } from "../../src/mikey/index.js";
import { defaultPolicy } from "../../src/transport/policy.js";

test("the default group policy is that of TS 33.179 table E.2-1", () => {
  const parameters = "000106 010110 020104 04010c 050100 060100 0d0101 120104 130100 140110";
  expect(encodePayload(defaultPolicy("gmk"))).toEqual(fromHex(`00 00 00 001e ${parameters}`));
});
