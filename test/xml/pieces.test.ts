import { expect, test } from "vitest";
import { parseXml } from "../../src/xml/parse.js";
import { serializeXml } from "../../src/xml/serialize.js";

test("a document reads the same wherever it is cut into pieces", () => {
  const content = '<p:b xmlns:p="urn:p">t<![CDATA[<]]>u<?i d?><c x="1"><p:a/> <!--r--></c>&amp;</p:b>v<d/>';
  const read = (padding: number): string => {
    const { root, after } = parseXml(`<a><!--${"x".repeat(padding)}-->${content}</a>\n<!--z-->`);
    root.children.shift();
    return serializeXml(root) + JSON.stringify([root, after], (key, value: unknown) => (key === "column" ? 0 : value));
  };
  for (let padding = 8060; padding < 8200; padding++) expect(read(padding)).toBe(read(0));
});
