import { expect, test } from "vitest";
import { LIMITS } from "../../src/base/limits.js";
import { parseXml } from "../../src/xml/parse.js";
import { serializeXml } from "../../src/xml/serialize.js";
import { attribute, child, children, requiredChild, text } from "../../src/xml/tree.js";
import { failure } from "../support/errors.js";

const root = (xml) => parseXml(xml).root;

test.each([
  ["0123", "0123"],
  ["1e10", "1e10"],
  [" true ", " true "],
  ["&#x41;&#066;&#x1F600;&amp;lt;", "AB😀&lt;"],
  ["a\r\nb\rc&#13;", "a\nb\nc\r"],
  ["a<![CDATA[<b>&amp;]]]]><![CDATA[>]]>c", "a<b>&amp;]]>c"],
  ["a<!-- x -->b<?p it's?>c", "abc"],
])("the text of %j is %j", (content, expected) => {
  expect(text(root(`<a>${content}</a>`))).toBe(expected);
});

test("long text is read like short text", () => {
  expect(root(`<a>${"x&amp;\r\n".repeat(40_000)}<![CDATA[y]]></a>`).children).toEqual([`${"x&\n".repeat(40_000)}y`]);
  expect(root(`<a/>${" ".repeat(5000)}`).name).toBe("a");
});

test("attribute values are normalised, and stay text", () => {
  const a = root(`<a n='007' v=" a\tb\r\nc&#10;&#9;>/"/>`);
  expect([attribute(a, "n"), attribute(a, "v")]).toEqual(["007", " a b c\n\t>/"]);
});

test.each(["__proto__", "constructor", "prototype", "toString", "aside"])("%s is a name like any other", (name) => {
  const xml = `<${name} ${name}="1"><${name}/><${name}:a xmlns:${name}="urn:x"/></${name}>`;
  expect(serializeXml(root(xml))).toBe(xml);
});

test("names are found by namespace, never by prefix", () => {
  const a = root(`<a xmlns="urn:1" xmlns:p="urn:2" k="1" p:k="2"><p:b/><p:b xmlns:p="urn:1"/><b xmlns=""/></a>`);
  expect(children(a).map((b) => b.namespace)).toEqual(["urn:2", "urn:1", ""]);
  expect(child(a, "urn:1", "b")).toBe(a.children[1]);
  expect([attribute(a, "k"), attribute(a, "k", "urn:2"), attribute(a, "k", "urn:1")]).toEqual(["1", "2", undefined]);
});

test("a missing, repeated or misplaced child is named", () => {
  const a = root(`<a xmlns="urn:1"><b/><b/><c xmlns="urn:2"/></a>`);
  expect(failure(() => child(a, "urn:1", "b"))).toMatchObject({ code: "invalid-document", field: "b", column: 22 });
  expect(failure(() => requiredChild(a, "urn:1", "c")).message).toMatch(/"urn:2", but belongs in .*"urn:1"/);
  expect(failure(() => requiredChild(a, "urn:1", "d")).message).toMatch(/"a" lacks the element "d"/);
});

test("elements know their place, also in a pasted UTF-16 file", () => {
  const a = root(Buffer.from(`\ufeff\r\n <?xml version="1.0"?>\r\n<a><?p x?><b/>\r\n\t<c/></a>`, "utf16le"));
  expect([a, ...children(a)].map(({ line, column }) => `${line}:${column}`)).toEqual(["3:1", "3:11", "4:2"]);
});

test.each([
  ["", 1, 1, /no root/],
  ["SECRET", 1, 1, /outside the root/],
  ["<a/>SECRET", 1, 5, /outside the root/],
  ["<a>\n<b></a>", 2, 4, /"a" does not match the start tag "b" on line 2/],
  ["<a>\n<b>SECRET", 2, 1, /ends before the element "b"/],
  ["<a/></a>", 1, 5, /no start tag/],
  ["<a/><b/>", 1, 5, /second root/],
  ["<a b='1' b='2'/>", 1, 10, /"b" is repeated/],
  ["<a b='1'c='2'/>", 1, 9, /white space/],
  ["<a b/>", 1, 4, /no value/],
  ["<a b=1/>", 1, 6, /quotes/],
  ["<a b='<'/>", 1, 7, /&lt;/],
  ["<a>x<SECRET</a>", 1, 12, /tag must go on/],
  ["<a>&SECRET;</a>", 1, 4, /"&" must begin/],
  ["<a>&constructor;</a>", 1, 4, /"&" must begin/],
  ["<a>&#0;</a>", 1, 4, /character reference/],
  ["<a>&#xD800;</a>", 1, 4, /character reference/],
  ["<a>&#x110000;</a>", 1, 4, /character reference/],
  ["<a>SECRET]]></a>", 1, 10, /]]>/],
  ["<a>\x1b</a>", 1, 4, /U\+001B/],
  ["<a>\ud800</a>", 1, 4, /U\+D800/],
  ["<a><!-- -- --></a>", 1, 9, /"--"/],
  ["<a><![CDATA[SECRET</a>", 1, 4, /never closed/],
  ["<a><?xml version='1.0'?></a>", 1, 4, /declaration/],
  ["<p:a/>", 1, 1, /prefix "p"/],
  ["<a><b xmlns:p='u'/><b p:c=''/></a>", 1, 20, /prefix "p"/],
  ["<a xmlns:p=''/>", 1, 1, /empty namespace/],
  ["<a xmlns:xml='u'/>", 1, 1, /reserved/],
  ["<a xmlns:p='u' xmlns:q='u' p:b='' q:b=''/>", 1, 1, /twice/],
])("refuses %j", (xml, line, column, cause) => {
  const error = failure(() => parseXml(xml));
  expect(error).toMatchObject({ code: "xml-malformed", line, column });
  expect(error.message).toMatch(cause);
  expect(error.message).not.toContain("SECRET");
});

test("refuses a DOCTYPE, but not the mention of one", () => {
  expect(failure(() => parseXml(`\n<!DOCTYPE a [<!ENTITY e "x">]><a/>`))).toMatchObject({
    code: "xml-doctype",
    line: 2,
  });
  expect(text(root("<a><!-- <!DOCTYPE a> --><![CDATA[<!DOCTYPE a>]]></a>"))).toBe("<!DOCTYPE a>");
});

test.each([
  ["xmlDepth", (n) => "<a>".repeat(n) + "</a>".repeat(n)],
  ["xmlAttributes", (n) => `<a${Array.from({ length: n }, (_, i) => ` a${i}=""`).join("")}/>`],
  ["xmlTagCharacters", (n) => `<a b="${"x".repeat(n - 9)}"/>`],
  ["uriOctets", (n) => `<a xmlns:p="${"x".repeat(n)}"/>`],
])("holds the limit %s exactly", (limit, make) => {
  expect(() => serializeXml(parseXml(make(LIMITS[limit])))).not.toThrow();
  expect(failure(() => parseXml(make(LIMITS[limit] + 1))).code).toBe("limit-exceeded");
});

test("refuses too many nodes", () => {
  expect(failure(() => parseXml(`<a>${"<b/>".repeat(LIMITS.xmlNodes)}</a>`)).code).toBe("limit-exceeded");
});

test("counts attributes as nodes", () => {
  const element = `<b${Array.from({ length: 9 }, (_, i) => ` a${i}=""`).join("")}/>`;
  expect(failure(() => parseXml(`<a>${element.repeat(LIMITS.xmlNodes / 10)}</a>`)).code).toBe("limit-exceeded");
});

test("writes nothing that is too long to be read again", () => {
  const a = root("<a/>");
  a.children = ["x".repeat(LIMITS.documentOctets - "<a></a>".length)];
  expect(serializeXml(a).length).toBe(LIMITS.documentOctets);
  a.children.push("x");
  expect(failure(() => serializeXml(a)).code).toBe("limit-exceeded");
});

test("reads and writes more siblings than a call can take arguments", () => {
  const xml = `<a>${"<b/>".repeat(150_000)}</a>`;
  expect(serializeXml(root(xml)) === xml).toBe(true);
});
