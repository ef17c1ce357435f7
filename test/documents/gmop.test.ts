import { expect, test } from "vitest";
import { readGmop, writeGmop } from "../../src/documents/gmop.js";
import { failure } from "../support/errors.js";
import { describeInterop, interopBytes } from "../support/interop.js";
import { describeXmllint, schemaErrors } from "../support/xmllint.js";
import { newGroup, REGROUPED, reread } from "./group/fixtures.js";

const MESSAGES = [
  { kind: "get-excluding-memberlist" },
  { kind: "group-regroup-creation", group: newGroup() },
  { kind: "group-regroup-creation", group: reread(newGroup()) },
  { kind: "group-regroup-check", regrouped: REGROUPED },
  { kind: "group-regroup-notification", regrouped: { ...REGROUPED, priority: 0, multicastFloorControl: true } },
  { kind: "group-regroup-creation-response", etag: '"0123"' },
];

test("a regrouping that would have its group's document ignored is refused", () => {
  const end = "</mcpttgi:on-network-regrouped>";
  const xml = writeGmop({ kind: "group-regroup-notification", regrouped: REGROUPED });
  const marked = xml.replace(end, `<more xmlns="urn:example" must-understand="true"/>${end}`);
  expect(failure(() => readGmop(marked)).code).toBe("must-understand");
});

test.each(MESSAGES)("$kind is read as it was written", (message) => {
  const plain = ({ group, ...rest }) => ({ ...rest, members: group?.members });
  expect(plain(readGmop(writeGmop(message)))).toEqual(plain(message));
});

test.each([
  ["", "invalid-document", "must hold a request"],
  ["<request><later/></request>", "unsupported", "no operation"],
  ["<response><get-excluding-memberlist/></response>", "unsupported", "no operation"],
  ['<request><get-excluding-memberlist xmlns=""/></request>', "invalid-document", "no namespace"],
  ["<request><get-excluding-memberlist/><group-regroup-check/></request>", "invalid-document", "second operation"],
  ["<request><group-regroup-check/></request>", "invalid-document", "on-network-regrouped"],
])("%j is refused", (content, code, cause) => {
  const error = failure(() => readGmop(`<document xmlns="urn:3gpp:ns:mcpttGMOP:1.0">${content}</document>`));
  expect([error.code, error.message]).toEqual([code, expect.stringContaining(cause)]);
});

test.each([null, { kind: "other" }, ...MESSAGES.slice(2).map(({ kind }) => ({ kind }))])(
  "%j is not written",
  (message) => {
    expect(failure(() => writeGmop(message)).code).toBe("invalid-argument");
  },
);

describeInterop("GMOP and others", () => {
  test("other vendors' requests", () => {
    const read = (name) => readGmop(interopBytes("xml", "gmop", name));
    expect(read("cims-get-excluding-memberlist.xml")).toEqual(MESSAGES[0]);
    expect(failure(() => read("openmcx-creation-empty-group.invalid.xml")).message).toContain(
      'lacks the element "list-service"',
    );
  });

  describeXmllint("xmllint", () => {
    test.each(MESSAGES)("accepts $kind", (message) => expect(schemaErrors(writeGmop(message))).toBe(""));
  });
});
