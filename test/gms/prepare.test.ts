// Encapsulating once, and ahead of time.
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { Database } from "../../simulation/database.js";
import { toHex } from "../../src/base/bytes.js";
import { SakkeSender } from "../../src/crypto/index.js";
import { MemoryStore } from "../../src/gms/index.js";
import { periodBounds, periodNumberAt } from "../../src/index.js";
import { CAROL, keySetOf, newSite, OTHER, refusal, SERVER, TEMPORARY, temporaryOf } from "../support/gms.js";
import { ALICE, BOB, contents, GMS, GROUP, kms, NOW } from "../support/world.js";

const { end } = periodBounds(kms.certificate, periodNumberAt(kms.certificate, NOW));
const EARLY = new Date(end - 20 * 86_400_000);

afterEach(() => vi.restoreAllMocks());

async function crew(options) {
  const site = await newSite(options);
  site.now = EARLY;
  await site.put(GROUP, [ALICE, BOB, CAROL]);
  const spy = vi.spyOn(SakkeSender.prototype, "encapsulate");
  return Object.assign(site, {
    /** How many encapsulations it takes to give every recipient of the groups its document. */
    async costOf(...groups) {
      spy.mockClear();
      for (const group of groups) for await (const { error } of site.gms.documents(group)) if (error) throw error;
      return spy.mock.calls.length;
    },
  });
}

test("a new expiry, revocation or profile costs no encapsulation, and a new key one for each member", async () => {
  const site = await crew();
  expect(await site.costOf(GROUP)).toBe(3);
  const old = await site.current(GROUP, ALICE);
  await site.put(GROUP, [ALICE, BOB]);
  expect(await site.costOf(GROUP)).toBe(2);
  await site.gms.revoke(GROUP, old.id);
  await site.gms.configure({ profile: "registered", hideIdentities: true });
  expect(await site.costOf(GROUP)).toBe(0);
  expect((await site.keys(GROUP, BOB)).find(({ id }) => id === old.id).value).toEqual(old.value);
});

test.each([
  ["a removal", (site) => site.put(GROUP, [ALICE, BOB], { multicastFloorControl: true })],
  ["a rotation", (site) => site.gms.rotate(GROUP)],
])("after prepare, %s costs signatures only, also after a restart", async (_, change) => {
  const site = await crew({ mcpttServers: [SERVER] });
  await site.put(GROUP, [ALICE, BOB, CAROL], { multicastFloorControl: true });
  await site.costOf(GROUP);
  const before = await site.current(GROUP, ALICE);
  expect(await site.gms.prepare()).toEqual({ groups: 1, encapsulations: 7 });
  expect(await site.gms.prepare()).toEqual({ groups: 0, encapsulations: 0 });
  await site.reopen();
  await change(site);
  expect(await site.costOf(GROUP)).toBe(0);
  expect(contents(await site.current(GROUP, BOB))).toEqual(contents(await site.current(GROUP, ALICE)));
  expect((await site.current(GROUP, BOB)).id).not.toBe(before.id);
  expect((await site.gms.prepare()).groups).toBe(1);
});

test("a spare changes no document, shows in no status, and is not in the store in the clear", async () => {
  const store = new MemoryStore();
  const site = await crew({ store });
  const seen = async () => [
    (await site.gms.documentFor(GROUP, CAROL)).xml,
    await site.gms.status(),
    await site.gms.revision(),
  ];
  const before = await seen();
  await site.gms.prepare(GROUP);
  expect(await seen()).toEqual(before);
  const stored = Buffer.concat(await store.read(async (reading) => reading.get(await reading.list(""))));

  await site.put(GROUP, [ALICE, BOB]);
  const { value } = await site.current(GROUP, ALICE);
  expect([stored.includes(Buffer.from(value)), stored.includes(toHex(value))]).toEqual([false, false]);
  expect(await refusal(site.gms.documentFor(GROUP, CAROL))).toBe("not-a-member");
  expect(await store.read((reading) => reading.list(`prepared ${GROUP} ${CAROL}`))).toEqual([]);
});

test("one who joins after prepare, or a second removal, is served as without it", async () => {
  const site = await crew();
  await site.gms.prepare(GROUP);
  await site.put(GROUP, [ALICE, BOB, SERVER]);
  expect(await site.costOf(GROUP)).toBe(1);
  await site.put(GROUP, [ALICE, SERVER]);
  expect(await site.costOf(GROUP)).toBe(2);
});

test("preparing a constituent prepares all whom a removal from it would rekey", async () => {
  const site = await crew();
  await site.put(OTHER, [SERVER]);
  await site.gms.regroup(temporaryOf([GROUP, OTHER]));
  await site.gms.prepare(GROUP);
  await site.put(GROUP, [ALICE]);
  expect(await site.costOf(GROUP, OTHER)).toBe(0);
  expect((await site.current(OTHER, SERVER, TEMPORARY)).value).toEqual(
    (await site.current(GROUP, ALICE, TEMPORARY)).value,
  );
});

test("near the end of a key period the next is prepared too, so that the roll-over costs signatures only", async () => {
  const site = await crew();
  await site.gms.importKeys(keySetOf(GMS, end));
  await site.costOf(GROUP);
  await site.gms.prepare();
  site.now = new Date(end - 3_600_000);
  expect(await site.gms.prepare()).toEqual({ groups: 1, encapsulations: 6 });
  site.now = end;
  await site.gms.maintain();
  await site.put(GROUP, [ALICE, BOB]);
  expect(await site.costOf(GROUP)).toBe(0);
  expect(await site.keys(GROUP, ALICE)).toHaveLength(2);
});

test.each([
  ["after a fail-over", () => {}],
  ["after a restore", (site) => site.reopen().then(() => site.gms.recover())],
])("a spare that a lost history has used is not used again %s", async (_, takeUp) => {
  const store = new Database({ MemoryStore });
  const site = await crew({ store });
  await site.gms.prepare();
  const backup = await store.backUp();
  await site.gms.rotate(GROUP);
  const held = await site.current(GROUP, CAROL);
  await store.fallBackTo(backup);
  await takeUp(site);
  await site.put(GROUP, [ALICE, BOB]);
  expect((await site.keys(GROUP, ALICE)).map(({ id }) => id)).not.toContain(held.id);
});

test("it can be stopped and taken up again, on a pool, with some members first", async () => {
  // Workers run the built files.
  const built = await import("../../dist/gms/index.js");
  const pool = new built.SealPool({ workers: 1 });
  onTestFinished(() => pool.close());
  const keys = [kms.certificate, keySetOf(GMS)];
  const gms = await built.Gms.create({
    store: new MemoryStore(),
    secret: "s".repeat(32),
    uri: GMS,
    keys,
    clock: () => EARLY,
  });
  const site = await crew();
  const members = Array.from({ length: 40 }, (_, i) => `sip:u${i}@example.org`);
  await site.put(OTHER, [...members, ALICE]);
  await gms.putGroup((await site.gms.group(OTHER)).xml);
  expect(await gms.prepare(OTHER, { pool, signal: AbortSignal.abort() })).toEqual({ groups: 0, encapsulations: 0 });
  expect(await gms.prepare(undefined, { pool, first: [ALICE] })).toEqual({ groups: 1, encapsulations: 82 });
  await gms.rotate(OTHER);
  const { value: delivery } = await gms.documents(OTHER, { pool, first: [BOB, ALICE] }).next();
  expect([delivery.to, site.open(delivery.xml, ALICE).length]).toEqual([ALICE, 2]);
});

test("the text of a delivery is that of its document, whatever the names in it", async () => {
  const site = await crew();
  const odd = "sip:>0000000A<&\"'$&@example.org";
  await site.put(odd, [ALICE], { multicastFloorControl: true });
  await site.gms.regroup(temporaryOf([GROUP, odd], { uri: `${odd}.too`, multicastFloorControl: true }));
  await site.gms.rotate(odd);
  const { xml, document } = await site.gms.documentFor(odd, ALICE);
  expect([xml, document.entries.length]).toEqual([document.toString(), 6]);
});

test.each([
  ["not-found", (gms) => gms.prepare(OTHER)],
  ["invalid-argument", (gms) => gms.prepare(7)],
  ["invalid-argument", (gms) => gms.prepare(GROUP, { workers: 2 })],
  ["invalid-argument", (gms) => gms.prepare(GROUP, { signal: true })],
])("bad call %# is refused as %s", async (code, call) => {
  expect(await refusal(call((await crew()).gms))).toBe(code);
});
