// The flows of TS 24.481 annex A, with our own values.
import { expect, test } from "vitest";
import { readGmop, writeGmop } from "../../src/documents/gmop.js";
import {
  GroupDocument,
  mayChange,
  mayCreate,
  mayDelete,
  maySubscribeToGktps,
} from "../../src/documents/group/index.js";
import {
  ALICE,
  BOB,
  codes,
  CONSTITUENTS,
  EVE,
  GROUP,
  groupWith,
  NAMESPACES,
  newGroup,
  PARTNER,
  REGROUPED,
  reread,
  SERVICES,
  TEMPORARY,
} from "./group/fixtures.js";

const request = (kind, content) =>
  readGmop(
    `<g:document xmlns:g="urn:3gpp:ns:mcpttGMOP:1.0" ${NAMESPACES}><g:request><g:${kind}>${content}</g:${kind}></g:request></g:document>`,
  );
const owner = { identity: ALICE, isOwner: true };
const gms = { identity: "sip:gms.example.net", isGms: true };

test("A.2.2: a client creates a group, and takes the ID that the GMS offers", () => {
  const proposed = groupWith(`<display-name xml:lang="en">Engine 7</display-name>
    <list><entry uri="${ALICE}"><m:on-network-required/><m:user-priority>40</m:user-priority></entry><entry uri="${BOB}"/></list>
    <m:on-network-invite-members>true</m:on-network-invite-members><m:on-network-disabled/>
    <cp:ruleset><cp:rule id="crew"><cp:conditions><is-list-member/></cp:conditions>
    <cp:actions><m:allow-MCPTT-emergency-call>true</m:allow-MCPTT-emergency-call></cp:actions></cp:rule></cp:ruleset>`);
  expect([codes(proposed), codes(proposed, { strict: true })]).toEqual([
    ["warning no-maximum-duration"],
    ["error no-maximum-duration"],
  ]);

  const group = reread(proposed.update({ uri: "sip:g-17@example.org" }));
  expect(mayCreate(group, owner).allowed).toBe(true);
  expect(group).toMatchObject({
    uri: "sip:g-17@example.org",
    displayName: "Engine 7",
    isMcpttGroup: true,
    requiredKeys: ["gmk"],
  });
  expect(group.member(ALICE)).toMatchObject({ required: true, priority: 40 });
  expect([BOB, EVE].map((uri) => group.permissionsOf(uri).emergencyCall)).toEqual([true, false]);
});

test("A.2.3: two providers' groups form a temporary group", () => {
  const { group } = request(
    "group-regroup-creation",
    `<group><list-service uri="${TEMPORARY}">${SERVICES}<m:require-multicast-floor-control-signalling/>
     <m:on-network-temporary>${CONSTITUENTS}</m:on-network-temporary></list-service></group>`,
  );
  const { regrouped } = readGmop(
    writeGmop({ kind: "group-regroup-notification", regrouped: group.asRegrouped(ALICE) }),
  );
  expect(regrouped).toEqual({ ...REGROUPED, multicastFloorControl: true });

  const before = newGroup({ uri: PARTNER });
  const after = reread(before.clone().addRegrouped(regrouped));
  expect([mayChange(before, after, gms).allowed, mayDelete(after, owner).allowed]).toEqual([true, false]);
  expect(GroupDocument.requiredKeysOf(after.regrouped[0])).toEqual(["gmk", "mkfc"]);
  expect([GROUP, PARTNER, EVE].map((onBehalfOf) => maySubscribeToGktps(group, { ...gms, onBehalfOf }).allowed)).toEqual(
    [true, true, false],
  );
});

test("A.2.3: the flags count where tables A.2.3-3 and A.2.3-7 put them, and extensions are stored", () => {
  const start = `<m:on-network-regrouped temporary-MCPTT-group-ID="${TEMPORARY}" temporary-MCPTT-group-requestor="${ALICE}">${CONSTITUENTS}<x:more/>`;
  const flags =
    "<protect-media>true</protect-media><require-multicast-floor-control-signalling>true</require-multicast-floor-control-signalling>";
  for (const { regrouped } of [
    request("group-regroup-check", `${start}</m:on-network-regrouped>${flags}`),
    request("group-regroup-notification", `${start}${flags}</m:on-network-regrouped>`),
  ]) {
    expect(regrouped).toEqual({ ...REGROUPED, protectMedia: true, multicastFloorControl: true });
    const stored = reread(newGroup().addRegrouped(regrouped));
    expect([stored.validate({ strict: true }), stored.toString()]).toEqual([[], expect.stringContaining("<x:more/>")]);
  }
});
