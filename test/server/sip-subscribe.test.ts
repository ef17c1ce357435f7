import { expect, test } from "vitest";
import { selectorOf } from "../../dist/documents/index.js";
import { subscribe } from "../../dist/server/index.js";
import { startServer, tokenFor } from "../support/server.js";
import { ALICE, BOB, CAROL, follow, GROUP, groupOf, keysIn, MCPTT, newSite, OTHER, until } from "./sip-support.js";

const events = ({ logs }, name) => logs.filter(({ event }) => event === name);

test.each(["udp", "tcp"])(
  "over %s a rotation arrives, and a removed member never gets the next key",
  async (transport) => {
    const site = await newSite();
    const [alice, bob] = await Promise.all([ALICE, BOB].map((user) => follow(site, user, { transport })));
    const first = alice.keyId();
    expect(first).toBeDefined();
    expect(bob.keyId()).toBe(first);

    await site.gms.rotate(GROUP);
    await until(() => expect([alice.changes.length, bob.changes.length]).toEqual([2, 2]));
    const second = bob.changes[1].document.entries.map(({ id }) => id);
    expect(second).not.toEqual(bob.changes[0].document.entries.map(({ id }) => id));

    await site.gms.putGroup(groupOf(GROUP, [ALICE]));
    await until(() => expect([alice.changes.length, bob.ends]).toEqual([3, ["rejected"]]));
    expect(alice.changes[2].document.entries.some(({ id }) => !second.includes(id))).toBe(true);
    expect(bob.changes).toHaveLength(2);

    await site.gms.deleteGroup(GROUP);
    await until(() => expect(alice.ends).toEqual(["noresource"]));
    expect([...alice.errors, ...bob.errors]).toEqual([]);
    expect(JSON.stringify(site.logs)).not.toContain("eyJ");
  },
);

test("a group document's changes come as the ETags that XCAP gives that member", async () => {
  const site = await newSite();
  const headers = { authorization: `Bearer ${await tokenFor(ALICE)}` };
  const url = `${site.xcapRoot}/${selectorOf({ group: GROUP })}`;
  const etag = async () => JSON.parse((await fetch(url, { headers })).headers.get("etag"));
  const { changes } = await follow(site, ALICE, { resources: [{ group: GROUP }] });
  const previousEtag = await etag();
  await site.gms.putGroup(groupOf(GROUP, [ALICE, BOB], { priority: 3 }));
  const newEtag = await etag();
  await until(() => expect(changes).toMatchObject([{ newEtag: previousEtag }, { previousEtag, newEtag }]));
});

test("losing one group keeps the others, also across a restart", async () => {
  const site = await newSite();
  await site.gms.putGroup(groupOf(OTHER, [ALICE, BOB]));
  const bob = await follow(site, BOB, { resources: [keysIn(GROUP), keysIn(OTHER)] });
  await site.gms.putGroup(groupOf(GROUP, [ALICE]));
  await until(() => expect(bob.changes[2]).toEqual({ type: "gktp", ...keysIn(GROUP), document: undefined }));

  await site.close();
  await site.gms.rotate(OTHER);
  await startServer(site.gms, { sip: site.sip });
  const ids = ({ document }) => document?.entries.map(({ id }) => id);
  const expected = ids(await site.gms.documentFor(OTHER, BOB));
  await until(() => expect(ids(bob.changes.at(-1))).toEqual(expected));
  expect(bob.ends).toEqual([]);
});

test("it refreshes within its dialog, and unsubscribes", async () => {
  const site = await newSite();
  const alice = await follow(site, ALICE, { expiresSeconds: 2 });
  await until(() => expect(alice.changes.length).toBeGreaterThan(1));
  expect(events(site, "subscribed")).toHaveLength(1);
  await alice.close();
  expect(events(site, "subscription-ended")).toHaveLength(1);
});

test("an MCPTT server gets only MKFCs, and only while it is authorised", async () => {
  const site = await newSite({ trustedProxies: ["127.0.0.1"], mcpttServers: [MCPTT] });
  await site.gms.putGroup(groupOf(OTHER, [ALICE], { protectFloorControl: true, multicastFloorControl: true }));
  const as = { assertedIdentity: MCPTT };
  const server = await follow(site, MCPTT, { ...as, resources: [{ group: OTHER, part: "MKFC-GKTPs" }] });
  expect(server.changes[0].document.entries.map(({ kind }) => kind)).toEqual(["mkfc"]);
  expect(server.keyring.sendingKey(OTHER, { kind: "mkfc" })).toBeDefined();
  await expect(follow(site, MCPTT, as)).rejects.toMatchObject({ code: "forbidden" });
  await site.gms.configure({ mcpttServers: [] });
  await until(() => expect(server.ends).toEqual(["rejected"]));
});

test("a trusted proxy may assert a server, but not a user", async () => {
  const site = await newSite({ trustedProxies: ["127.0.0.1"] });
  await expect(follow(site, ALICE, { assertedIdentity: ALICE })).rejects.toMatchObject({ code: "unauthenticated" });
});

test("refusals are typed, and a missing group looks like another's", async () => {
  const site = await newSite({ mcpttServers: [MCPTT], limits: { subscriptions: 2, subscriptionsPerIdentity: 1 } });
  const refusal = (user, options = {}) =>
    follow(site, user, options).then(
      () => expect.fail("accepted"),
      (error) => error,
    );
  const stranger = await refusal(CAROL);
  expect(stranger.code).toBe("forbidden");
  expect((await refusal(ALICE, { resources: [keysIn(OTHER)] })).message).toBe(stranger.message.replace(GROUP, OTHER));
  for (const [user, options, code] of [
    [CAROL, { resources: [{ group: GROUP }] }, "forbidden"],
    [CAROL, { onBehalfOf: { user: ALICE } }, "forbidden"],
    [ALICE, { resources: [keysIn(GROUP), keysIn(OTHER)] }, "forbidden"],
    [ALICE, { resources: [{ group: GROUP, part: "MKFC-GKTPs" }] }, "forbidden"],
    [ALICE, { token: await tokenFor(ALICE, { scope: "openid" }) }, "forbidden"],
    [ALICE, { token: await tokenFor(ALICE, { exp: 1 }) }, "unauthenticated"],
    [MCPTT, { assertedIdentity: MCPTT, resources: [{ group: GROUP }] }, "unauthenticated"],
    [ALICE, { resources: [] }, "invalid-argument"],
  ]) {
    expect((await refusal(user, options)).code).toBe(code);
  }

  const alice = await follow(site, ALICE);
  expect((await refusal(ALICE)).code).toBe("limit-exceeded");
  await follow(site, BOB);
  expect((await refusal(CAROL)).code).toBe("limit-exceeded");
  await alice.close();
  await follow(site, ALICE);
  await expect(subscribe(undefined)).rejects.toMatchObject({ code: "invalid-argument" });
});
