import fc from "fast-check";
import { expect, test } from "vitest";
import { toHex } from "../../src/base/bytes.js";
import { formatDateTime, fromNtp, parseDateTime, secondsSince1900, toNtp } from "../../src/base/time.js";

test("counts seconds from 1900 as TS 33.180 F.2.1.2 does", () => {
  expect(secondsSince1900(new Date("2014-01-26T10:07:14Z"))).toBe(3599719634);
});

test("NTP seconds wrap in February 2036 and are read in the nearest era", () => {
  const wrap = new Date("2036-02-07T06:28:16.500Z");
  expect(toHex(toNtp(wrap))).toBe("0000000080000000");
  expect(fromNtp(toNtp(wrap), new Date("2026-01-01Z"))).toEqual(wrap);
  expect(fromNtp(toNtp(new Date("2035-01-01Z")), new Date("2040-01-01Z"))).toEqual(new Date("2035-01-01Z"));
});

test("an NTP timestamp keeps its milliseconds", () => {
  const times = fc.date({ min: new Date("1990-01-01Z"), max: new Date("2100-01-01Z"), noInvalidDate: true });
  fc.assert(
    fc.property(times, (time) => {
      expect(fromNtp(toNtp(time), new Date("2045-01-01Z"))).toEqual(time);
    }),
  );
});

test.each([
  ["2021-05-17T13:25:16", "2021-05-17T13:25:16Z"],
  ["2021-05-17T13:25:16.2509+02:30", "2021-05-17T10:55:16.250Z"],
  ["2024-02-29T24:00:00-01:00", "2024-03-01T01:00:00Z"],
  ["11893-05-10T00:00:00Z", "11893-05-10T00:00:00Z"],
])("reads %s as %s", (text, utc) => expect(formatDateTime(parseDateTime(text))).toBe(utc));

test.each([
  "2023-02-29T00:00:00Z",
  "2023-13-01T00:00:00Z",
  "2023-01-01T24:00:01Z",
  "2023-01-01T00:00:00+15:00",
  "1 May",
])("%s is no xs:dateTime", (text) => expect(parseDateTime(text)).toBeUndefined());
