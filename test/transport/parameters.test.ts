import { createCipheriv, createDecipheriv } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { concat, fromHex, toHex } from "../../src/base/bytes.js";
import { decodeMessage } from "../../src/mikey/index.js";
import { deriveDpck } from "../../src/transport/kdf.js";
import { carriesGroups, KEY_KINDS } from "../../src/transport/kinds.js";
import { isCleartextParameters, readParameters, writeParameters } from "../../src/transport/parameters/index.js";
import { failure } from "../support/errors.js";
import { describeInterop, interopMessages } from "../support/interop.js";
import { seededRandom } from "../support/random.js";

const key = fromHex("000102030405060708090a0b0c0d0e0f");
const csbId = 0x01234567;
const time = new Date(0x6000_0000 * 1000);
const blank = {
  kind: "gmk",
  revoked: false,
  securityGateway: false,
  activation: null,
  expiry: null,
  text: "",
  groups: [],
};
const sample = { ...blank, activation: time, text: "hi", groups: ["g:1"] };
const IV = "ee".repeat(16);
const constantRandom = (length) => new Uint8Array(length).fill(0xee);

const write = (parameters, layout, options = {}) =>
  writeParameters(parameters, { layout, key, csbId, time, random: seededRandom("parameters"), ...options });
const read = (data, options = {}) => readParameters(data, { key, csbId, now: time, allowEarly: true, ...options });

describe("the authenticated layout", () => {
  const CONTENT = "00 00000001 0060000000 0000000000 0002 6869 0007 01 7b 0003 673a31";

  /** A Protected Payload made with OpenSSL. */
  function protect(content, { start = "43 0060000000 00000000 00 01", iei = 0, contentType = "" } = {}) {
    const aad = fromHex(`${start} ${IV} 01234567`);
    const cipher = createCipheriv("aes-128-gcm", deriveDpck(key, csbId), fromHex(IV)).setAAD(aad);
    const body = concat(fromHex(contentType), cipher.update(fromHex(content)), cipher.final(), cipher.getAuthTag());
    return concat(aad, Uint8Array.of(iei, 0, body.length), body);
  }

  test("is written as TS 33.180 lays it out", () => {
    expect(write(sample, "authenticated", { random: constantRandom })).toEqual(protect(CONTENT));
  });

  test.each([
    [
      "other type, IEI, payload ID and sequence",
      protect(CONTENT, { start: "00 0000000001 01020304 05 01", iei: 0x78 }),
    ],
    ["a signalling algorithm", protect(CONTENT, { start: "43 0060000000 00000000 00 01 01" })],
    ["a content type", protect(CONTENT, { contentType: "02" })],
    ["an inner header", protect(`79 001c ${CONTENT}`)],
    ["reserved octets", protect(`${CONTENT} abcdef`)],
  ])("is read with %s", (_, data) => {
    expect(read(data)).toEqual({ parameters: sample, layout: "authenticated" });
  });

  test("is read without a group list, and with text that is not UTF-8", () => {
    expect(read(protect("00 00000001 0000000000 0000000000 0001 ff")).parameters).toEqual({ ...blank, text: "\ufffd" });
  });

  test.each([
    ["Key type", ""],
    ["Key type", CONTENT.replace("00", "07")],
    ["Text", CONTENT.replace("0002 6869", "00ff 6869")],
    ["Group ID IEI", CONTENT.replace("01 7b", "02 7b")],
    ["Group IDs", CONTENT.replace("01 7b", "00 7b")],
    ["Group ID", CONTENT.replace("673a31", "673aff")],
  ])("is refused with a bad %s", (field, content) => {
    expect(failure(() => read(protect(content)))).toMatchObject({ code: "invalid-parameters", field });
  });

  test("keeps any parameters", () => {
    const date = fc.option(fc.integer({ min: 1, max: 2 ** 40 - 1 }).map((seconds) => new Date(seconds * 1000)));
    const any = fc.record({
      kind: fc.constantFrom(...KEY_KINDS),
      revoked: fc.boolean(),
      securityGateway: fc.boolean(),
      activation: date,
      expiry: date,
      text: fc.string({ unit: "binary" }),
      groups: fc.array(fc.nat().map((n) => `sip:é${n}@example.org`)),
    });
    fc.assert(
      fc.property(any, (drawn) => {
        const parameters = { ...drawn, groups: carriesGroups(drawn.kind) ? drawn.groups : [] };
        expect(read(write(parameters, "authenticated"))).toEqual({ parameters, layout: "authenticated" });
      }),
    );
  });

  test("is never taken for another layout when damaged, even at a length that CBC could have", () => {
    const data = write({ ...sample, text: "abc" }, "authenticated");
    expect(data.length % 16).toBe(0);
    expect(failure(() => read(data, { key: new Uint8Array(16) })).field).toBe("GCM tag");
    const IEI_OFFSET = 32;
    for (let bit = 0; bit < 8 * data.length; bit++) {
      if (bit >> 3 === IEI_OFFSET) continue;
      const flipped = data.with(bit >> 3, data[bit >> 3] ^ (1 << (bit & 7)));
      expect(failure(() => read(flipped)).code).toBe("invalid-parameters");
    }
  });

  test("is bound to its CSB ID", () => {
    expect(failure(() => read(protect(CONTENT), { csbId: 1 })).message).toMatch(/01234567, not the CSB ID 00000001/);
  });
});

describe("the early CBC layout", () => {
  const PLAINTEXT = "0003 673a31 eeeeee  e3aa7e8000000000  0002 6869  0002 0000  00000001  eeeeeeee";

  function encrypt(plaintext) {
    const cipher = createCipheriv("aes-128-cbc", key, fromHex(IV)).setAutoPadding(false);
    return concat(fromHex(IV), cipher.update(fromHex(plaintext)));
  }

  test("is written as reconstructed", () => {
    const data = write(sample, "early-cbc", { random: constantRandom });
    const decipher = createDecipheriv("aes-128-cbc", key, data.subarray(0, 16)).setAutoPadding(false);
    expect(toHex(decipher.update(data.subarray(16)))).toBe(toHex(fromHex(PLAINTEXT)));
  });

  test("is read with any padding, takes its kind from the CSB ID, and only where allowed", () => {
    const data = encrypt(PLAINTEXT + "00".repeat(32));
    expect(read(data, { csbId: 0x41234567 })).toEqual({ parameters: { ...sample, kind: "mkfc" }, layout: "early-cbc" });
    expect(failure(() => read(data, { csbId: 0xf1234567 })).field).toBe("CSB ID");
    expect(failure(() => read(data, { allowEarly: false })).code).toBe("invalid-parameters");
  });

  test("is refused under a wrong key or with an unknown status", () => {
    expect(failure(() => read(encrypt(PLAINTEXT), { key: new Uint8Array(16) })).message).toMatch(/key is wrong/);
    expect(failure(() => read(encrypt(PLAINTEXT), { key: new Uint8Array(32) })).field).toBe("Key");
    expect(failure(() => read(encrypt(PLAINTEXT.replace("00000001", "00000002")))).field).toBe("Status");
  });

  test("keeps what it can hold, on both sides of 2036", () => {
    const any = fc.record({
      revoked: fc.boolean(),
      activation: fc.option(fc.date({ min: new Date("2000"), max: new Date("2080"), noInvalidDate: true })),
      text: fc.string(),
      groups: fc.array(
        fc.nat().map((n) => `g:${n}`),
        { maxLength: 1 },
      ),
    });
    fc.assert(
      fc.property(any, (drawn) => {
        const parameters = { ...blank, ...drawn };
        expect(read(write(parameters, "early-cbc"))).toEqual({ parameters, layout: "early-cbc" });
      }),
    );
  });

  test.each([
    ["kind", { kind: "mkfc" }],
    ["securityGateway", { securityGateway: true }],
    ["expiry", { expiry: time }],
    ["groups", { groups: ["g:1", "g:2"] }],
    ["group", { groups: ["g:é"] }],
    ["text", { text: "é" }],
    ["activation", { activation: new Date("2200") }],
    ["activation", { activation: new Date("2036-02-07T06:28:16Z") }],
  ])("refuses a %s that it would lose", (field, change) => {
    expect(failure(() => write({ ...sample, ...change }, "early-cbc"))).toMatchObject({
      code: "invalid-argument",
      field,
    });
  });
});

describe("cleartext", () => {
  test.each([
    ["01 00000002 0060000000 0000000000", { kind: "pck", revoked: true, securityGateway: true, activation: time }],
    ["01 00000001 0000000000 0060000000 0002 6869", { kind: "gmk", expiry: time, text: "hi" }],
    ["00 00000001 0000000000 0000000000 0000 0007 01 7b 0003 673a31", { kind: "gmk", groups: ["g:1"] }],
  ])("%s", (text, values) => {
    expect(read(fromHex(text))).toEqual({ parameters: { ...blank, ...values }, layout: "cleartext" });
  });
});

describe.each(["authenticated", "early-cbc"])("either layout: %s", (layout) => {
  test("is refused when cut short", () => {
    const data = write(sample, layout);
    for (let length = 0; length < data.length; length++) {
      expect(failure(() => read(data.subarray(0, length))).code).toBe("invalid-parameters");
    }
  });

  test.each([
    { kind: "key" },
    { kind: "pck" },
    { revoked: 1 },
    { activation: undefined },
    { expiry: new Date(0) },
    { text: "\ud800" },
    { text: "a".repeat(65500) },
    { groups: "g:1" },
    { groups: ["g 1"] },
  ])("refuses bad parameters %#", (change) => {
    expect(failure(() => write({ ...sample, ...change }, layout)).code).toBe("invalid-argument");
  });
});

test("random octets are refused", () => {
  const property = fc.property(fc.nat(100), fc.nat(), (length, seed) => {
    expect(failure(() => read(seededRandom(seed)(length))).code).toBe("invalid-parameters");
  });
  fc.assert(property, { numRuns: 300 });
});

describeInterop("other implementations' parameters", () => {
  const samples = interopMessages().flatMap(({ name, bytes, expected }) => {
    const { header, payloads } = decodeMessage(bytes);
    return payloads
      .filter(({ type }) => type === "EXT")
      .map(({ data }) => ({ name, data, csbId: header.csbId, known: expected.key }));
  });
  const isEncrypted = ({ known }) => known?.revoked !== undefined;

  test.each(samples.filter(isEncrypted))("$name decrypts", ({ data, csbId, known }) => {
    expect(isCleartextParameters(data)).toBe(false);
    const { parameters, layout } = read(data, { key: fromHex(known.value), csbId });
    expect(layout).toBe("authenticated");
    expect(known).toMatchObject(JSON.parse(JSON.stringify({ ...parameters, securityGateway: undefined })));
  });

  test.each(samples.filter((one) => !isEncrypted(one)))("$name is in clear", ({ data, csbId }) => {
    expect(isCleartextParameters(data)).toBe(true);
    const parameters = { kind: KEY_KINDS[csbId >>> 28], revoked: false, text: "", groups: [] };
    expect(read(data, { csbId })).toMatchObject({ parameters, layout: "cleartext" });
  });
});
