// Until when a GMS can sign, and who is told when payloads go out of date.
import { describe, expect, test } from "vitest";
import { periodBounds, periodNumberAt } from "../../src/index.js";
import { changed, keySetOf, newSite, refusal } from "../support/gms.js";
import { seededRandom } from "../support/random.js";
import { ALICE, GMS, GROUP, kms, newKms, NOW } from "../support/world.js";

const DAN = "sip:dan@far.example";
const later = (seconds) => new Date(NOW.getTime() + seconds * 1000);
const endOf = ({ certificate }) => periodBounds(certificate, periodNumberAt(certificate, NOW)).end;
const end = endOf(kms);
const signsUntil = async ({ gms }) => (await gms.status()).signsUntil;
const successor = (validFrom) => newKms(kms.certificate.kmsUri, { validFrom, random: seededRandom("successor") });

describe("signsUntil", () => {
  test("stops before a key set that begins late, and its beginning is announced", async () => {
    const validFrom = new Date(+end + 60_000);
    const site = await newSite({ keys: [kms.certificate, keySetOf(GMS), { ...keySetOf(GMS, end), validFrom }] });
    await site.put(GROUP, [ALICE]);
    expect(await signsUntil(site)).toEqual(end);
    site.now = end;
    expect(await signsUntil(site)).toBeNull();
    expect((await site.gms.maintain()).warnings).toMatchObject([{ code: "no-keys" }]);
    expect(await refusal(site.gms.documentFor(GROUP, ALICE))).toBe("key-set-not-valid");
    site.now = validFrom;
    expect(changed(await site.gms.maintain(), GROUP)).toEqual([ALICE]);
    expect(await signsUntil(site)).toEqual(keySetOf(GMS, end).validTo);
  });

  test.each([
    ["key set", [kms.certificate, { ...keySetOf(GMS), validFrom: later(1) }]],
    ["certificate", [{ ...kms.certificate, validFrom: later(1) }, keySetOf(GMS)]],
  ])("no GMS is made with a %s that is not yet valid", async (_, keys) => {
    expect(await refusal(newSite({ keys }))).toBe("no-signing-key");
  });

  test("takes the dates of the copy that was imported last", async () => {
    const site = await newSite();
    await site.gms.importKeys({ ...keySetOf(GMS), validTo: later(60) });
    expect(await signsUntil(site)).toEqual(later(60));
  });

  test("goes on under a KMS's next certificate only with a key set that is under it", async () => {
    const site = await newSite({ keys: [{ ...kms.certificate, validTo: later(59) }, keySetOf(GMS)] });
    const next = successor(later(60));
    await site.gms.importKeys(next.certificate);
    expect(await signsUntil(site)).toEqual(later(59));
    await site.gms.importKeys(keySetOf(GMS, later(60), next));
    expect(await signsUntil(site)).toEqual(end);
  });
});

describe("those are told whose payloads are sealed anew", () => {
  const far = newKms("kms.far.example", { domains: ["far.example"], keyPeriod: 3600 });

  async function mixed() {
    const site = await newSite();
    await site.put(GROUP, [ALICE, DAN]);
    return { site, imported: await site.gms.importKeys(far.certificate) };
  }

  test("another KMS's certificate and key period concern only its users", async () => {
    const { site, imported } = await mixed();
    expect(changed(imported, GROUP)).toEqual([DAN]);
    expect((await site.gms.importKeys(far.certificate)).changes).toEqual([]);
    const etags = () => Promise.all([ALICE, DAN].map(async (to) => (await site.gms.documentFor(GROUP, to)).etag));
    const before = await etags();
    site.now = endOf(far);
    expect(changed(await site.gms.maintain(), GROUP)).toEqual([DAN]);
    expect((await etags()).map((etag, i) => etag === before[i])).toEqual([true, false]);
  });

  test("a KMS that gives up a domain concerns its former users", async () => {
    const { site } = await mixed();
    expect(changed(await site.gms.importKeys({ ...far.certificate, domains: ["x.example"] }), GROUP)).toEqual([DAN]);
  });

  test("the key period of the GMS's own KMS concerns all", async () => {
    const site = await newSite({ keys: [kms.certificate, keySetOf(GMS), keySetOf(GMS, end)] });
    await site.gms.importKeys({ ...far.certificate, keyPeriod: 1000 * kms.certificate.keyPeriod });
    await site.put(GROUP, [ALICE, DAN]);
    site.now = end;
    expect(changed(await site.gms.maintain(), GROUP)).toEqual([ALICE, DAN]);
  });

  test("so does a key set with which the GMS signs under a newer certificate", async () => {
    const { site } = await mixed();
    const next = successor(NOW);
    await site.gms.importKeys(next.certificate);
    const { etag } = await site.gms.documentFor(GROUP, DAN);
    expect(changed(await site.gms.importKeys(keySetOf(GMS, NOW, next)), GROUP)).toEqual([ALICE, DAN]);
    expect((await site.gms.documentFor(GROUP, DAN)).etag).not.toBe(etag);
  });
});
