import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { reportToText } from "../../src/capture/text.js";
import { leavesOf } from "../../src/capture/tree/field.js";
import { fieldTree } from "../../src/capture/tree/index.js";
import { describeCertificate } from "../../src/capture/tree/x509.js";
import { decodeMessage } from "../../src/mikey/index.js";
import { describeInterop, interopMessages } from "../support/interop.js";
import { bytes } from "../support/vectors.js";
import { clearKeyMessage, now, plainMessage, report, sakkeMessage, SECRET, text } from "./samples.js";

const tree = (message, options = {}) => fieldTree(message, { now, describeCertificate, ...options });
const all = (fields) => fields.flatMap((field) => [field, ...all(field.children ?? [])]);
const said = (message) =>
  all(tree(message)).map(({ name, value, meaning }) => [name, value, meaning].filter(Boolean).join(" | "));

/** The leaves cover every bit once, in order, and print as tidy lines. */
function expectSound(message) {
  const fields = tree(message);
  let bit = 0;
  for (const { name, offset, length, bits } of leavesOf(fields)) {
    if (8 * offset + (bits?.skip ?? 0) !== bit) expect.fail(`${name} does not start at bit ${bit}`);
    bit += bits?.count ?? 8 * length;
  }
  expect(bit).toBe(8 * message.length);
  const lines = reportToText(report, { fields }).split("\n");
  expect(lines.filter((line) => [...line].length > 100 || /[\p{Cc}\p{Cf}\p{Cs}]/u.test(line))).toEqual([]);
  return fields;
}

function der(tag, ...parts) {
  const content = Buffer.concat(parts);
  return Uint8Array.of(tag, ...(content.length < 128 ? [] : [0x81]), content.length, ...content);
}
const name = (common) => der(0x30, der(0x31, der(0x30, der(6, bytes("550403")), der(0x0c, text(common)))));
const algorithm = der(0x30, der(6, bytes("2b6570")));
const validity = der(0x30, der(0x17, text("260101000000Z")), der(0x18, text("20510101000000Z")));
const certificate = der(
  0x30,
  der(
    0x30,
    der(0xa0, der(2, bytes("02"))),
    der(2, bytes("2a")),
    algorithm,
    name("Root, Inc"),
    validity,
    name("gms\x1b"),
  ),
  algorithm,
  der(3, bytes("0000")),
);
const certificateMessage = plainMessage({ type: "CERT", certType: 0, data: certificate });

describe("fieldTree", () => {
  test("explains the registered profile", () => {
    expect(said(sakkeMessage())).toEqual(
      expect.arrayContaining([
        "CSB ID | 06a12aea | GUK-ID of a GMK",
        "CS ID | 4 | MCPTT group call",
        "GMK-ID | 0df9bc39",
        "TS value | ed4ea8c000000000 | 2026-03-01T12:00:00Z",
        'ID data | "sip:gms@example.org"',
        "ID role | 9 | IDRuidr, responder's UID",
        "Policy param | encryption: AES-GCM",
        "Policy param | salt length: 12 octets",
        "Algorithm | 1 | AES-128-GCM",
      ]),
    );
    const parts = leavesOf(tree(sakkeMessage())).filter((field) => /^(R|H|r|s|PVT)$/.test(field.name));
    expect(parts.map(({ length }) => length)).toEqual([257, 16, 257, 16, 32, 32, 65]);
  });

  test("explains the private-use profile", () => {
    expect(said(sakkeMessage({ profile: "private-use", layout: "early-cbc" }))).toEqual(
      expect.arrayContaining([
        "ID role | 240 | IDRuidr, responder's UID (private use)",
        "ID scheme | 241 | hashed UID, to self (private use)",
        "Extension data | AES-128-CBC (reconstructed layout)",
      ]),
    );
  });

  test("describes a certificate", () => {
    expect(
      leavesOf(tree(certificateMessage))
        .at(-1)
        .notes.map(({ value }) => value),
    ).toEqual(["CN=gms\\u{1b}", "CN=Root\\, Inc", "2a", "2026-01-01T00:00:00Z to 2051-01-01T00:00:00Z"]);
    expect(describeCertificate(certificate.subarray(0, 40))).toBeUndefined();
  });

  test("shows trailing octets, and marks an unknown payload where it is announced", () => {
    expect(tree(Uint8Array.of(...sakkeMessage(), 0xab)).at(-1)).toMatchObject({ name: "Trailing octets", value: "ab" });
    const faults = leavesOf(tree(sakkeMessage().with(25, 99))).filter(({ fault }) => fault);
    expect(faults).toMatchObject([
      { name: "Next payload", offset: 25 },
      { name: "Unread", offset: 35 },
    ]);
  });

  test("hides clear keys, also in a damaged message", () => {
    expect(JSON.stringify(tree(clearKeyMessage, { showKeys: true }))).toContain(SECRET);
    const cuts = Array.from(clearKeyMessage, (_, at) => clearKeyMessage.subarray(0, at + 1));
    for (const message of [...cuts, clearKeyMessage.with(0, 9), clearKeyMessage.with(2, 0)]) {
      expect(JSON.stringify(tree(message))).not.toContain(SECRET.slice(0, 6));
    }
  });

  const samples = fc.constantFrom(sakkeMessage(), clearKeyMessage, certificateMessage);

  test("accounts for a message that is cut anywhere", () => {
    fc.assert(
      fc.property(samples, fc.nat(), (message, at) => {
        expect(expectSound(message.subarray(0, at % message.length)).at(-1).fault).toMatch(/needs \d+ octet/);
      }),
    );
  });

  test("accounts for a message with any octets changed", () => {
    const changes = fc.array(fc.tuple(fc.oneof(fc.nat(140), fc.nat(900)), fc.oneof(fc.nat(26), fc.nat(255))), {
      minLength: 1,
      maxLength: 4,
    });
    fc.assert(
      fc.property(samples, changes, (message, edits) => {
        expectSound(edits.reduce((changed, [at, octet]) => changed.with(at % message.length, octet), message));
      }),
      { numRuns: 600 },
    );
  });
});

describeInterop("fieldTree of other implementations' messages", () => {
  test.each(interopMessages())("$name", ({ bytes: message }) => {
    const fields = expectSound(message);
    if (fields.at(-1).fault) return expect(() => decodeMessage(message)).toThrow(fields.at(-1).fault);
    const payloads = decodeMessage(message).payloads.map(({ type, offset, length }) => ({
      name: type,
      offset,
      length,
    }));
    expect(fields.slice(1, payloads.length + 1)).toMatchObject(payloads);
  });
});

describe("reportToText", () => {
  const full = {
    ...report,
    group: "sip:g@example.org",
    temporaryGroup: "sip:t@example.org",
    entry: { kind: "gmk", id: "7" },
    key: {
      ...report.key,
      value: SECRET,
      text: "\x1b[2J\n\u202e",
      srtp: { csId: 4, masterKey: "aa11", masterSalt: "bb22", mki: "cc33" },
    },
    missed: [{ item: "d 1", message: "word ".repeat(40) }],
    warnings: [{ code: "leading-zero", message: "x".repeat(5000) }],
    error: { code: "wrong-group", message: "another group" },
  };
  const fields = tree(sakkeMessage());

  test("tells all of a report in 100 columns of ASCII", () => {
    const output = reportToText(full, { fields });
    const expected = [
      "call.pcap, frame 12",
      "192.0.2.1:5060 -> 192.0.2.2:5060, via UDP > SIP NOTIFY",
      "sip:g@",
      "sip:t@",
      "GMK, id 7",
      SECRET,
      "aa11",
      "bb22",
      "cc33",
      "(RFC 6508 4)",
      "7.4.2 d 1",
      "leading-zero",
      "wrong-group",
      "\\u{1b}[2J",
    ];
    for (const part of expected) expect(output).toContain(part);
    expect(output).toMatch(/^([ -~]{0,100}\n)+$/);
  });

  test("colours on request", () => {
    expect(reportToText(full, { fields, colour: true })).toContain("\x1b[32mvalid\x1b[0m");
  });
});
