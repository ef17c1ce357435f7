import { expect, test } from "vitest";
import { element } from "../../src/xml/edit.js";
import { parseXml } from "../../src/xml/parse.js";
import { readRecord, writeRecord } from "../../src/xml/record.js";
import { serializeXml } from "../../src/xml/serialize.js";
import {
  readValue,
  xsBoolean,
  xsDateTime,
  xsEnumeration,
  xsHexBinary,
  xsInteger,
  xsTrimmed,
} from "../../src/xml/values.js";
import { failure } from "../support/errors.js";

const read = (content, type) => readValue(parseXml(`\n <v>${content}</v>`).root, type);

test.each([
  [" 1\n", xsBoolean, true],
  ["false", xsBoolean, false],
  ["+0123", xsInteger(), 123],
  ["-0", xsInteger(), 0],
  ["315360000000", xsInteger(1), 315360000000],
  ["2040-01-01T01:00:00+01:00", xsDateTime, new Date("2040-01-01T00:00:00Z")],
  ["\n0a\n Ff", xsHexBinary, Uint8Array.of(10, 255)],
  ["\t\u00a0a b ", xsTrimmed, "\u00a0a b"],
  ["  ", xsTrimmed, ""],
  ["On", xsEnumeration({ on: "On" }), "on"],
])("reads %j, and what it writes for it", (content, type, value) => {
  expect(read(content, type)).toEqual(value);
  expect(read(type.write(value, "v"), type)).toEqual(value);
});

test.each([
  ["TRUE", xsBoolean],
  ["1e10", xsInteger()],
  ["0x10", xsInteger()],
  ["9007199254740993", xsInteger()],
  ["256", xsInteger(0, 255)],
  ["2026-02-30T00:00:00Z", xsDateTime],
  ["275760-09-13T23:00:00Z", xsDateTime],
  ["abcde", xsHexBinary],
  ["SECRET", xsHexBinary],
  ["Off", xsEnumeration({ on: "On" })],
  ["1<b/>", xsInteger()],
])("refuses %j without repeating it", (content, type) => {
  const error = failure(() => read(content, type));
  expect(error).toMatchObject({ code: "invalid-document", field: "v", line: 2, column: 2 });
  expect(error.message).not.toContain(content);
});

test("one table reads and writes a record", () => {
  const fields = { id: ["@id", xsInteger()], on: ["On", xsBoolean, "optional"], uri: ["Uri", xsTrimmed] };
  const from = (xml) => readRecord(parseXml(xml).root, fields);
  const xml = serializeXml(writeRecord(element("urn:r", "r"), fields, { uri: "u", id: 7 }));
  expect(xml).toBe(`<r xmlns="urn:r" id="7"><Uri>u</Uri></r>`);
  expect(from(xml)).toStrictEqual({ id: 7, uri: "u" });
  expect(failure(() => from(`<r/>`)).message).toMatch(/lacks the attribute "id"/);
  expect(failure(() => from(`<r id="x"/>`)).message).toMatch(/attribute "id" that must be a whole number/);
  expect(failure(() => writeRecord(element("", "r"), fields, { id: 7 }))).toMatchObject({ field: "uri" });
});
