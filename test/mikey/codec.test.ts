import { inspect } from "node:util";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { concat, fromHex, toHex } from "../../src/base/bytes.js";
import { LIMITS } from "../../src/base/limits.js";
import { decodeMessage, decodePayload, encodeMessage, encodePayload, MikeyError } from "../../src/mikey/index.js";
import { PAYLOAD_TYPES } from "../../src/mikey/payloads.js";
import { failure } from "../support/errors.js";
import { describeInterop, interopMessages } from "../support/interop.js";
import { HEADER, headerBytes, MAP_FIGURES, PAYLOAD_FIGURES } from "./figures.js";

const messageOf = (next, text, dataType?) => concat(headerBytes(next, dataType), fromHex(text));
const allPayloads = PAYLOAD_FIGURES.map(({ payload }) => payload);

function expectEveryCutRefused(bytes) {
  const { payloads, trailing } = decodeMessage(bytes);
  for (let length = 0; length < bytes.length - trailing.length; length++) {
    const { code, offset, partial } = failure(() => decodeMessage(bytes.subarray(0, length)));
    const whole = payloads.filter((payload) => payload.offset + payload.length <= length);
    if (code !== "truncated" || !(offset <= length) || partial.payloads.length !== whole.length) {
      expect.fail(`cut at ${length}: ${code} at ${offset}, after ${partial.payloads.length} payloads`);
    }
  }
}

function expectMutantsRefusedOrKept(samples) {
  const edits = fc.array(fc.tuple(fc.noBias(fc.nat()), fc.nat(255)), { minLength: 1, maxLength: 4 });
  const property = fc.property(fc.constantFrom(...samples), edits, (sample, changes) => {
    const bytes = sample.slice();
    for (const [place, octet] of changes) bytes[place % bytes.length] = octet;
    let message;
    try {
      message = decodeMessage(bytes);
    } catch (error) {
      return error instanceof MikeyError && error.offset <= bytes.length && error.field !== undefined;
    }
    return toHex(encodeMessage(message)) === toHex(bytes);
  });
  fc.assert(property, { numRuns: 2000 });
}

describe("the RFCs' figures", () => {
  test("cover every payload", () => {
    expect(new Set(allPayloads.map(({ type }) => type))).toEqual(new Set(PAYLOAD_TYPES));
  });

  test.each(PAYLOAD_FIGURES)("$payload.type, alone and in a message", ({ code, bytes, payload }) => {
    expect(decodePayload(payload.type, bytes)).toStrictEqual({ ...payload, offset: 0, length: bytes.length });
    expect(encodePayload(payload)).toEqual(bytes);
    const message = concat(headerBytes(code), bytes);
    expect(decodeMessage(message).payloads).toStrictEqual([{ ...payload, offset: 10, length: bytes.length }]);
    expect(encodeMessage({ header: HEADER, payloads: [payload] })).toEqual(message);
  });

  test.each(MAP_FIGURES)("a header with the $map.type map", ({ text, map }) => {
    const bytes = fromHex(`01 1a 00 81 fedcba98 ${text}`);
    const message = { header: { ...HEADER, v: true, map }, payloads: [], trailing: new Uint8Array() };
    expect(decodeMessage(bytes)).toStrictEqual(message);
    expect(encodeMessage(message)).toEqual(bytes);
  });

  test("a public-key message has the initiator's ID before its keys", () => {
    const bytes = messageOf(1, "00 00 000a  14 01 0001 61  00 00 0001 aa  00", 2);
    const message = decodeMessage(bytes);
    expect(message.payloads[0].data).toEqual({
      initiator: { idType: 1, data: fromHex("61") },
      keys: [{ keyType: 0, validity: 0, key: fromHex("aa") }],
    });
    expect(encodeMessage(message)).toEqual(bytes);
    expect(failure(() => encodeMessage({ ...message, header: HEADER })).field).toBe("initiator");
  });
});

describe("any message", () => {
  const samples = MAP_FIGURES.map(({ map }) => encodeMessage({ header: { ...HEADER, map }, payloads: allPayloads }));

  test("reads back as it was written, and its payloads tile it", () => {
    const chained = fc.array(fc.constantFrom(...allPayloads.filter(({ type }) => type !== "SIGN")));
    const property = fc.property(chained, fc.uint8Array(), (payloads, trailing) => {
      const bytes = encodeMessage({ header: HEADER, payloads, trailing });
      const decoded = decodeMessage(bytes);
      expect(decoded).toMatchObject({ header: HEADER, payloads, trailing });
      const end = decoded.payloads.reduce((at, { offset, length }) => (offset === at ? at + length : NaN), 10);
      expect(end + trailing.length).toBe(bytes.length);
    });
    fc.assert(property, { numRuns: 50 });
  });

  test("is refused when cut short, with what came before", () => expectEveryCutRefused(samples.at(-1)));

  test("is refused or written back unchanged when mutated", () => {
    expectMutantsRefusedOrKept([
      ...samples,
      ...PAYLOAD_FIGURES.map(({ code, bytes }) => concat(headerBytes(code), bytes)),
    ]);
  });
});

describe("decoding refuses", () => {
  test.each([
    ["another version", fromHex("02 1a 00 01 00000000 00 01"), "unsupported", 0, "Version"],
    ["an unknown map", fromHex("01 1a 00 01 00000000 00 03"), "unsupported", 9, "CS ID map type"],
    ["an unknown first payload", messageOf(99, ""), "unsupported", 2, "Next payload"],
    ["an unknown later payload", messageOf(11, "63 01 aa"), "unsupported", 10, "Next payload"],
    ["an unknown timestamp", messageOf(5, "00 09 00000000"), "unsupported", 11, "TS type"],
    ["a parameter longer than its policy", messageOf(10, "00 00 00 0003 000206 06"), "truncated", 17, "Param value"],
    ["an unknown key validity", messageOf(1, "00 00 0004 00 03 0000 00"), "unsupported", 15, "KV"],
    ["another payload among keys", messageOf(1, "00 00 0004 05 00 0000 00"), "malformed", 14, "Next payload"],
    ["octets after the last key", messageOf(1, "00 00 0005 00 00 0000 ff 00"), "malformed", 18, "Encr data"],
    ["too many keys", messageOf(1, `00 00 0404 ${"14000000".repeat(257)} 00`), "limit-exceeded", 1038, "Encr data"],
    ["too many payloads", messageOf(11, "0b00".repeat(257)), "limit-exceeded", 522, "Payload count"],
    [
      "too many octets",
      new Uint8Array(LIMITS.messageOctets + 1),
      "limit-exceeded",
      LIMITS.messageOctets,
      "Message length",
    ],
  ])("%s", (_, bytes, code, offset, field) => {
    expect(failure(() => decodeMessage(bytes))).toMatchObject({ name: "MikeyError", code, offset, field });
  });

  test("a lone payload that is not alone", () => {
    expect(failure(() => decodePayload("ERR", fromHex("0c070000")))).toMatchObject({ code: "malformed", offset: 0 });
    expect(failure(() => decodePayload("ERR", fromHex("0007000000")))).toMatchObject({ code: "malformed", offset: 4 });
  });

  test("arguments of the wrong type", () => {
    expect(failure(() => decodeMessage("011a")).code).toBe("invalid-argument");
    expect(failure(() => decodePayload("toString", fromHex("00"))).code).toBe("invalid-argument");
  });

  test("with an error that keeps earlier payloads but does not print their keys", () => {
    const error = failure(() => decodeMessage(messageOf(1, "0b 00 0005 00 00 0001 aa 00  00 10 aabb")));
    expect(error.message).toBe("MIKEY RAND payload: RAND at offset 22 needs 16 octets, but has only 2");
    expect(error.partial).toMatchObject({ header: HEADER, payloads: [{ type: "KEMAC" }] });
    expect(inspect(error, { depth: null }) + JSON.stringify(error)).not.toContain("keyType");
  });
});

describe("encoding refuses", () => {
  const sign = { type: "SIGN", signatureType: 2, signature: new Uint8Array(129) };
  const large = { type: "EXT", extensionType: 0, data: new Uint8Array(65535) };

  test.each([
    ["ID role", { type: "IDR", role: 256, idType: 1, data: fromHex("") }],
    ["RAND", { type: "RAND", value: new Uint8Array(256) }],
    ["Signature", { ...sign, signature: new Uint8Array(4096) }],
    ["TS value", { type: "T", tsType: 0, value: new Uint8Array(4) }],
    ["TS type", { type: "T", tsType: 9, value: new Uint8Array(8) }],
    ["SPI", { type: "DH", group: 1, value: new Uint8Array(96), validity: 0, spi: fromHex("07") }],
    [
      "Policy param",
      { type: "SP", policy: 0, protocol: 0, parameters: Array(256).fill({ type: 0, value: new Uint8Array(255) }) },
    ],
  ])("a %s that does not fit", (field, payload) => {
    expect(failure(() => encodePayload(payload))).toMatchObject({ code: "invalid-argument", field });
  });

  test("a payload after SIGN, and a message too long to be read", () => {
    expect(failure(() => encodeMessage({ header: HEADER, payloads: [sign, large] })).field).toBe("SIGN");
    expect(failure(() => encodeMessage({ header: HEADER, payloads: Array(4).fill(large) })).code).toBe(
      "limit-exceeded",
    );
  });

  test("a value of the wrong type anywhere in a message", () => {
    function* spoilt(value) {
      yield Symbol("junk");
      yield null;
      if (typeof value !== "object" || value instanceof Uint8Array) return;
      for (const name of Object.keys(value)) {
        for (const part of spoilt(value[name]))
          yield Object.assign(Array.isArray(value) ? [...value] : { ...value }, { [name]: part });
      }
    }
    const messages = [
      ...MAP_FIGURES.map(({ map }) => ({ header: { ...HEADER, map }, payloads: [], trailing: fromHex("00") })),
      ...allPayloads.map((payload) => ({ header: HEADER, payloads: [payload] })),
    ];
    for (const message of messages.flatMap((whole) => [...spoilt(whole)])) {
      expect(failure(() => encodeMessage(message)).code).toBe("invalid-argument");
    }
  });
});

describeInterop("other implementations' messages", () => {
  const messages = interopMessages();

  test.each(messages)("$name", ({ bytes, expected }) => {
    const message = decodeMessage(bytes);
    expect(message.header.csbId).toBe(parseInt(expected.csbId, 16));
    expect(message.payloads.map(({ type }) => type)).toEqual(expected.payloads);
    expect(message.trailing.length > 0).toBe(expected.deviations.includes("trailing-octets"));
    expect(encodeMessage(message)).toEqual(bytes);
  });

  test.each(messages.filter(({ name }) => /alea-gmk|onvif-setup|rfc4567|v5-gmk$/.test(name)))(
    "$name is refused when cut short",
    ({ bytes }) => expectEveryCutRefused(bytes),
  );

  test("are refused or written back unchanged when mutated", () => {
    expectMutantsRefusedOrKept(messages.map(({ bytes }) => bytes));
  });
});
