import { describe, expect, test } from "vitest";
import { readAccess } from "../../../src/documents/group/authorization.js";
import * as api from "../../../src/documents/group/index.js";
import { ALICE, BOB, EVE, GROUP, groupWith, newGroup, PARTNER, REGROUPED, reread, TEMPORARY } from "./fixtures.js";

const member = { identity: ALICE };
const stranger = { identity: EVE };
const owner = { identity: EVE, isOwner: true };
const server = { identity: EVE, isMcpttServer: true };
const gms = { identity: EVE, isGms: true };
const partner = { ...gms, onBehalfOf: PARTNER };
const REQUESTERS = { member, stranger, owner, server, gms, partner, pretender: { ...stranger, onBehalfOf: PARTNER } };
const allowed = (decide) => Object.keys(REQUESTERS).filter((name) => decide(REQUESTERS[name]).allowed);
const temporary = () => newGroup({ temporary: { constituents: [GROUP, PARTNER] } });

describe("the ruleset", () => {
  const rule = (conditions, join = true) =>
    `<cp:rule id="r">${conditions}<cp:actions><join-handling>${join}</join-handling></cp:actions></cp:rule>`;
  const when = (content) => rule(`<cp:conditions>${content}</cp:conditions>`);
  const identity = (content) => when(`<cp:identity>${content}</cp:identity>`);

  test.each([
    ["no conditions", rule(""), [ALICE, BOB, EVE]],
    ["is-list-member", when("<is-list-member/>"), [ALICE]],
    ["one", identity(`<cp:one id="${BOB}"/><x:other/>`), [BOB]],
    ["many in a domain", identity(`<cp:many domain="EXAMPLE.%6frg"><cp:except id="${BOB}"/></cp:many>`), [ALICE]],
    ["many but a domain", identity('<cp:many><cp:except domain="example.org"/></cp:many>'), [EVE]],
    ["many, narrowed in an unknown way", identity("<cp:many><x:only/></cp:many>"), []],
    ["all conditions together", when(`<is-list-member/><cp:identity><cp:one id="${BOB}"/></cp:identity>`), []],
    ["an unknown condition", when("<is-list-member/><x:when/>"), []],
    ["conditions in the wrong namespace", rule("<conditions><is-list-member/></conditions>"), []],
    ["rules combined", rule("", false) + when("<is-list-member/>"), [ALICE]],
  ])("%s", (_, rules, expected) => {
    const group = groupWith(`<list><entry uri="${ALICE}"/></list><cp:ruleset>${rules}</cp:ruleset>`);
    expect([ALICE, BOB, EVE].filter((uri) => group.permissionsOf(uri).join)).toEqual(expected);
  });
});

describe("reading", () => {
  const group = () =>
    groupWith(`<list x:note="bob"><!--bob--><?note bob?><entry uri="${ALICE}"/><entry uri="${BOB}"/><external anchor="bob"/></list>
      <x:list><entry uri="${BOB}"/></x:list>`);

  test("each sees what 7.2.12.1 allows", () => {
    expect([member, stranger, owner, server, gms].map((each) => readAccess(group(), each))).toEqual([
      "own-entry",
      "none",
      "all",
      "all",
      "none",
    ]);
    expect(group().viewFor(stranger)).toBeUndefined();
    expect(group().viewFor(server).toString()).toBe(group().toString());
    expect(group().viewFor(member).members).toMatchObject([{ uri: ALICE }]);
    expect(
      group()
        .setRule({ id: "all", actions: { getMemberList: true } })
        .viewFor(member).members,
    ).toHaveLength(2);
  });

  test("nothing in the list leaks", () => {
    expect(group().viewFor(member).toString()).not.toContain("bob");
    expect(group().withoutMembers().toString()).not.toMatch(/bob|alice/);
  });

  test.each([
    ["beside <list-service>", "</group>", "<!--private--></group>"],
    ["outside <group>", "</group>", "</group><!--private-->"],
  ])("what is %s is not for members", (_, text, replacement) => {
    const noted = api.GroupDocument.parse(group().toString().replace(text, replacement));
    expect([owner, member].map((each) => noted.viewFor(each).toString().includes("private"))).toEqual([true, false]);
  });
});

test("subscribing", () => {
  expect(allowed((each) => api.maySubscribe(temporary(), each))).toEqual(["member", "server", "partner"]);
  expect(allowed((each) => api.maySubscribeToGktps(temporary(), each))).toEqual(["member", "partner"]);
  expect(allowed((each) => api.maySubscribeToGktps(newGroup(), each))).toEqual(["member"]);
  expect(allowed(api.maySubscribeToMkfcGktps)).toEqual(["server"]);
});

test("creating and deleting", () => {
  for (const may of [api.mayCreate, api.mayDelete]) {
    expect(allowed((each) => may(newGroup(), each))).toEqual(["owner"]);
    expect(allowed((each) => may(newGroup().addRegrouped(REGROUPED), each))).toEqual([]);
  }
});

describe("changing", () => {
  const regrouped = (more = {}) => newGroup().addRegrouped({ ...REGROUPED, ...more });
  const respelt = (group) =>
    api.GroupDocument.parse(
      group
        .toString()
        .replace(/mcpttgi(?=[:=])/g, "q")
        .replace(/>\s+</g, "><"),
    );

  test.each([
    ["a member", regrouped(), regrouped().addMembers([EVE]), ["owner"]],
    ["nothing but the spelling", temporary(), respelt(temporary()), ["owner"]],
    ["to temporary", newGroup(), temporary(), []],
    ["from temporary", temporary(), newGroup(), []],
    ["the constituents", temporary(), temporary().setTemporary({ constituents: [TEMPORARY] }), []],
    ["to regrouped", newGroup(), respelt(regrouped()), ["gms", "partner"]],
    ["from regrouped", regrouped(), newGroup(), ["gms", "partner"]],
    [
      "one regrouped for another",
      regrouped(),
      regrouped({ temporaryGroup: "sip:fire@example.org" }),
      ["gms", "partner"],
    ],
    ["inside regrouped", regrouped(), regrouped({ protectMedia: false }), []],
    ["to regrouped, and a member", newGroup(), regrouped().addMembers([EVE]), []],
    ["to a draft's temporary", groupWith(""), groupWith("<m:temporary/>"), []],
  ])("%s", (_, before, after, expected) => {
    expect(allowed((each) => api.mayChange(reread(before), after, each))).toEqual(expected);
  });

  test("the reason given to a stranger does not depend on what the document holds", () => {
    const [plain, ...others] = [newGroup(), temporary(), regrouped()].map((before) =>
      api.mayChange(before, newGroup(), stranger),
    );
    expect(others).toEqual([plain, plain]);
  });
});
