// The exact boundaries. Those of a group's keys are in life-cycle.test.ts.
import { expect, test } from "vitest";
import { LIMITS } from "../../src/base/limits.js";
import { GktpDocument } from "../../src/documents/index.js";
import { keySetOf, newSite, OTHER, refusal, TEMPORARY, temporaryOf } from "../support/gms.js";
import { ALICE, GMS, GROUP } from "../support/world.js";

const uris = (count) => Array.from({ length: count }, (_, i) => `sip:n${i}@far.example`);
const regrouped = (constituents) => ({ temporaryGroup: TEMPORARY, requestor: ALICE, constituents });

async function gmsWithGroup() {
  const site = await newSite();
  await site.put(GROUP, [ALICE]);
  await site.gms.importKeys(keySetOf(GROUP));
  return site.gms;
}

test.each([
  [
    "constituents",
    LIMITS.constituents,
    (gms, n) => gms.regroup(temporaryOf([GROUP, ...uris(n - 1)]), { remote: uris(n - 1) }),
  ],
  [
    "a partner's constituents",
    LIMITS.constituents,
    (gms, n) => gms.partner.join(GROUP, regrouped([GROUP, ...uris(n - 1)])),
  ],
  ["MCPTT servers", LIMITS.mcpttServers, (gms, n) => gms.configure({ mcpttServers: uris(n) })],
])("%s: %d and no more", async (_, limit, call) => {
  const gms = await gmsWithGroup();
  expect(await refusal(call(gms, limit + 1))).toBe("limit-exceeded");
  expect((await call(gms, limit)).changes).not.toEqual([]);
});

test("the temporary groups of one group", async () => {
  const gms = await gmsWithGroup();
  const form = (uri) => gms.regroup(temporaryOf([GROUP, OTHER], { uri }), { remote: [OTHER] });
  for (const uri of uris(LIMITS.regroupings)) await form(uri);
  expect(await refusal(form(TEMPORARY))).toBe("limit-exceeded");
});

test("a partner's document with too many entries is refused before any is opened", async () => {
  const gms = await gmsWithGroup();
  await gms.partner.join(GROUP, regrouped([GROUP, OTHER]));
  const document = GktpDocument.create(TEMPORARY);
  const add = (id) => document.add({ kind: "gmk", id, payload: Uint8Array.of(1) });
  const take = () => refusal(gms.partner.takeKeys(GROUP, document, { from: GMS }));
  for (let i = 0; i < LIMITS.groupKeys; i++) add(`${i}`);
  expect(await take()).toBe("truncated");
  add("one more");
  expect(await take()).toBe("limit-exceeded");
});
