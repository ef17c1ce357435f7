import { expect, test } from "vitest";
import { sameNodes } from "../../src/xml/compare.js";
import { parseXml } from "../../src/xml/parse.js";

const ORIGINAL = '<a xmlns="u" k="1" l="2"><b>x</b><!--c--></a>';

test.each([
  ['<p:a xmlns:p="u" l="2" k="1">\n <p:b>x</p:b> <!--c--></p:a>', true],
  ...[
    ['"u"', '"v"'],
    ['"1"', '"3"'],
    [' l="2"', ""],
    [' l="2"', ' xml:l="2"'],
    [">x<", "> x<"],
    ["<b>x</b>", "<c>x</c>"],
    ["<b>x</b>", "x"],
    ["<!--c-->", "<!--d-->"],
    ["<!--c-->", ""],
  ].map(([old, other]) => [ORIGINAL.replace(old, other), false]),
])("%j is the same: %s", (xml, expected) => {
  const [a, b] = [ORIGINAL, xml].map((each) => [parseXml(each).root]);
  expect([sameNodes(a, b), sameNodes(b, a)]).toEqual([expected, expected]);
});
