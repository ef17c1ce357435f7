import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { toBase64, toHex } from "../../src/base/bytes.js";
import { GktpError } from "../../src/base/errors.js";
import { LIMITS } from "../../src/base/limits.js";
import { readKmsResponse, writeKmsResponse } from "../../src/identity/kms-response.js";
import { computeUid } from "../../src/identity/uid.js";
import { failure } from "../support/errors.js";
import { describeInterop, interopBytes, interopList, interopMessages } from "../support/interop.js";
import { describeXmllint, schemaErrors } from "../support/xmllint.js";

const NAMESPACE = "urn:3gpp:ns:mcsecKMSInterface:1.0";
const point = (length) => new Uint8Array(length).fill(0xab).fill(4, 0, 1);
const kmsUri = "kms.example.org";
const common = {
  certUri: "cert.example.org",
  issuer: "Fire & <Rescue>",
  validFrom: new Date("2026-01-01T00:00:00.250Z"),
  validTo: new Date("+011893-05-13T00:00:00Z"),
  revoked: false,
};
const bareCertificate = { kmsUri, keyPeriod: 315360000000, keyOffset: 0, kmsPublicKey: point(257), kpak: point(65) };
const certificate = {
  ...bareCertificate,
  ...common,
  role: "external",
  securityGateway: true,
  domains: ["a.org", "b.org"],
};
const bareKeySet = { kmsUri, userUri: "sip:a@example.org", uid: point(32), periodNumber: 0, rsk: point(257) };
const keySet = { ...bareKeySet, ...common, ssk: new Uint8Array(32).fill(0x0c, 1), pvt: point(65) };
const response = (type, certificates, keySets) => ({
  type,
  userUri: "sip:a@example.org",
  kmsUri,
  time: new Date("2040-01-01T00:00:00Z"),
  clientReqUrl: "https://kms.example.org/?a=1&b=2",
  certificates,
  keySets,
});
const init = response("init", [certificate], []);
const keyProv = response("key-prov", [], [keySet, bareKeySet]);
const responses = [
  init,
  keyProv,
  response("cert-cache", [bareCertificate, certificate], []),
  response("key-prov", [], []),
];
const [initXml, keyProvXml] = [init, keyProv].map(writeKmsResponse);

/** `xml` with other content in the first element called `name`. */
const set = (xml, name, content) => xml.replace(new RegExp(`(<${name}\\b[^>]*>)[^]*?(</${name}>)`), `$1${content}$2`);

test.each(responses)("reads back the $type response it wrote", (value) => {
  expect(readKmsResponse(writeKmsResponse(value))).toStrictEqual(value);
});

test("unwraps a signed response and a signed certificate", () => {
  const signed = (name) => (inner) =>
    `<Signed${name} xmlns="${NAMESPACE}">${inner}<Signature xmlns="http://www.w3.org/2000/09/xmldsig#"/></Signed${name}>`;
  const xml = initXml
    .replace(/<KmsCertificate[^]*<\/KmsCertificate>/, signed("KmsCertificate"))
    .replace(/<KmsResponse[^]*/, signed("KmsResponse"));
  expect(readKmsResponse(xml)).toEqual(init);
});

test.each([
  ["the placeholder namespace", keyProvXml.replace(NAMESPACE, "TOBEDEFINED")],
  ["prefixes", keyProvXml.replace(/<(\/?)(?=[A-Z])/g, "<$1k:").replace("xmlns=", "xmlns:k=")],
  ["another order", keyProvXml.replace(/(<UserUri>.*)\n(.*<\/KmsUri>)/, "$2$1")],
  ["times without a zone", keyProvXml.replaceAll("Z</", "</")],
  ["white space around values", keyProvXml.replace(/>([^<\n]+)</g, ">\n\t$1\n<")],
  ["a UID in hex", keyProvXml.replace(toBase64(keySet.uid), toHex(keySet.uid))],
  ["an SSK without its leading zeros", set(keyProvXml, "UserSigningKeySSK", toHex(keySet.ssk).slice(3))],
  ["an SSK with a sign octet", set(keyProvXml, "UserSigningKeySSK", `00${toHex(keySet.ssk)}`)],
  ["an extension", keyProvXml.replace("<KmsKeySet", `<Extra xmlns="urn:x"/>$&`)],
  ["UTF-16", Buffer.from(`\ufeff${keyProvXml}`, "utf16le")],
])("tolerates %s", (_, input) => {
  expect(readKmsResponse(input)).toEqual(keyProv);
});

test.each([
  ["invalid-document", /"group" is not a KMS response/, "<group/>"],
  ["invalid-document", /in the namespace "urn:vendor"/, initXml.replace(NAMESPACE, "urn:vendor")],
  ["invalid-document", /"KmsKeySet" is in no namespace/, keyProvXml.replace("<KmsKeySet", `$& xmlns=""`)],
  ["invalid-document", /holds no certificate/, set(initXml, "KmsInit", "")],
  ["invalid-document", /"KmsMessage" is empty/, set(initXml, "KmsMessage", "")],
  ["invalid-document", /"PubAuthKey".* 65 octets, not 2/, set(initXml, "PubAuthKey", "04AB")],
  ["invalid-document", /begins with 04/, set(keyProvXml, "UserDecryptKey", "AB".repeat(257))],
  ["invalid-document", /at most 32 octets/, set(keyProvXml, "UserSigningKeySSK", "AB".repeat(33))],
  ["invalid-document", /"UserKeyPeriod" must be a whole number from 1/, set(initXml, "UserKeyPeriod", "0")],
  ["invalid-document", /"UserUri" must be a URI/, keyProvXml.replaceAll("sip:a@", "sip:a @")],
  ["invalid-document", /only once/, initXml.replace("<Revoked>", "<Revoked>true</Revoked>$&")],
  ["unsupported", /"UserIdFormat" is 1; only 2/, set(initXml, "UserIdFormat", "1").replace(/<UserKeyPeriod.*/, "")],
  ["unsupported", /"ParameterSet" is 2; only 1/, set(set(initXml, "ParameterSet", "2"), "PubEncKey", "04")],
  ["unsupported", /"KmsLookup" is none of/, set(initXml, "KmsMessage", "<KmsLookup/>")],
  ["transport-key", /transport key/, set(keyProvXml, "UserDecryptKey", "<EncryptedKey/>")],
  [
    "kms-error",
    /"403": "no such user"/,
    initXml.replace(
      /<KmsMessage>[^]*<\/KmsMessage>/,
      "<KmsError><ErrorCode>403</ErrorCode><ErrorMsg>no such user</ErrorMsg></KmsError>",
    ),
  ],
])("gives %s: %s", (code, cause, xml) => {
  const error = failure(() => readKmsResponse(xml));
  expect(error).toMatchObject({ code, line: expect.any(Number), message: expect.stringMatching(cause) });
  expect(error.message).not.toMatch(/ABAB/i);
});

test("refuses too many entries", () => {
  const xml = set(keyProvXml, "KmsKeyProv", "<KmsKeySet/>".repeat(LIMITS.kmsEntries + 1));
  expect(failure(() => readKmsResponse(xml)).code).toBe("limit-exceeded");
});

test("a damaged response is read or refused, and no key reaches the message", () => {
  fc.assert(
    fc.property(
      fc.constantFrom(initXml, keyProvXml),
      fc.nat(),
      fc.nat(40),
      fc.string({ maxLength: 2 }),
      (xml, where, cut, added) => {
        const at = where % xml.length;
        try {
          readKmsResponse(xml.slice(0, at) + added + xml.slice(at + cut));
        } catch (error) {
          expect(error).toBeInstanceOf(GktpError);
          expect(error.message).not.toMatch(/ABAB|0C0C/i);
        }
      },
    ),
    { numRuns: 500 },
  );
});

test.each([
  ["type", { ...init, type: "lookup" }],
  ["time", { ...init, time: "now" }],
  ["certificates", { ...init, certificates: [] }],
  ["keySets", { ...init, keySets: [keySet] }],
  ["kpak", { ...init, certificates: [{ ...certificate, kpak: point(33) }] }],
  ["rsk", { ...keyProv, keySets: [{ ...keySet, rsk: undefined }] }],
])("refuses to write a bad %s", (field, value) => {
  expect(failure(() => writeKmsResponse(value))).toMatchObject({ code: "invalid-argument", field });
});

describeInterop("other vendors' responses", () => {
  describeXmllint("the schema", () => {
    test.each(responses)("accepts our $type response", (value) => {
      expect(schemaErrors(writeKmsResponse(value))).toBe("");
    });
  });

  const files = interopList("xml", "kms");
  const read = (file, options?) => readKmsResponse(interopBytes("xml", "kms", file), options);

  test.each(files.filter((file) => !file.startsWith("kapsch")))("reads %s", (file) => {
    const found = read(file);
    expect(file.includes("init") ? found.certificates : found.keySets).toHaveLength(1);
    expect(readKmsResponse(writeKmsResponse(found))).toEqual(found);
  });

  test("a UID in base64 is the one we compute", () => {
    const [{ userUri, periodNumber, uid }] = read("openmcx-keyprov-bob.xml").keySets;
    expect(computeUid(userUri, read("openmcx-init.xml").certificates[0], periodNumber)).toEqual(uid);
  });

  test.each(files.filter((file) => file.startsWith("kapsch")))("names the fault of %s", (file) => {
    expect(failure(() => read(file)).message).toMatch(file.includes("_se") ? /transport key/ : /namespace ".*kapsch/);
  });

  test("reads a vendor's namespace on request", () => {
    const options = { namespace: "http://www.kapsch.net/mcptt/xml/KmsInterface" };
    expect(read("kapsch-kms-KMSInitExample.xml", options).certificates[0].keyPeriod).toBe(2419200);
    expect(read("kapsch-kms-KMSKeyProvExample.xml", options).keySets[0].ssk).toHaveLength(32);
    expect(failure(() => read("kapsch-kmc-KMSInitExample.xml", options)).message).toMatch(/257 octets, not 3/);
  });

  test.each(interopMessages().filter(({ keyFiles }) => keyFiles.length > 0))(
    "reads the keys of $name",
    ({ keyFiles }) => {
      for (const file of keyFiles) {
        const found = readKmsResponse(readFileSync(file));
        expect([...found.certificates, ...found.keySets]).toHaveLength(1);
        expect(readKmsResponse(writeKmsResponse(found))).toEqual(found);
      }
    },
  );
});
