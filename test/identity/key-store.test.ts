import { inspect } from "node:util";
import { expect, test } from "vitest";
import { EccsiIssuer, SakkeIssuer } from "../../src/crypto/index.js";
import { KeyStore, LocalKms, open, readKmsResponse, seal } from "../../src/index.js";
import { failure } from "../support/errors.js";
import { describeInterop, interopBytes } from "../support/interop.js";
import { ALICE, BOB, GMS, kms, newKey, newKms, NOW } from "../support/world.js";
import { describeXmllint, schemaErrors } from "../support/xmllint.js";

const [alice, bob] = [ALICE, BOB].map((uri) => kms.provision(uri, { at: NOW }));

test("takes responses in any order, and tells what it holds but no key", () => {
  const keys = new KeyStore(kms.keyProvResponse(ALICE, { at: NOW }), Buffer.from(kms.initResponse()), {
    ...bob,
    ssk: undefined,
  });
  const common = { kmsUri: "kms.example.org", periodNumber: 1536, identityForm: "octets" };
  expect(keys.keySets).toEqual([
    { ...common, userUri: ALICE, canSign: true },
    { ...common, userUri: BOB, canSign: false },
  ]);
  expect(keys.certificates).toMatchObject([{ kpak: kms.certificate.kpak, keyPeriod: 2_592_000 }]);
  expect(inspect(keys)).toBe("KeyStore {}");
  keys.dispose();
  expect(failure(() => keys.keySets).code).toBe("disposed");
});

test.each([
  ["UserID", { uid: bob.uid }],
  ["UserID", { periodNumber: 1537 }],
  ["UserDecryptKey", { rsk: bob.rsk }],
  ["rsk", { rsk: new Uint8Array(257).fill(4) }],
  ["UserSigningKeySSK", { ssk: bob.ssk }],
  ["UserSigningKeySSK", { pvt: bob.pvt }],
  ["UserPubTokenPVT", { pvt: undefined }],
])("refuses a key set with a wrong %s, and then adds nothing", (field, changes) => {
  const keys = new KeyStore();
  expect(failure(() => keys.add(kms.certificate, bob, { ...alice, ...changes }))).toMatchObject({
    code: "invalid-key-set",
    field,
  });
  expect([keys.certificates, keys.keySets]).toEqual([[], []]);
});

test("a key set needs its certificate, and two KMSs cannot share a name", () => {
  expect(failure(() => new KeyStore(alice)).code).toBe("unknown-kms");
  const namesake = newKms("kms.example.org", { random: undefined }).certificate;
  expect(failure(() => new KeyStore(kms.certificate, namesake)).code).toBe("certificate-conflict");
  expect(failure(() => new KeyStore(kms.certificate).add(namesake)).code).toBe("certificate-conflict");
  for (const junk of [null, 5, {}, { certificates: 1 }, { rsk: 1 }])
    expect(failure(() => new KeyStore(junk)).code).toBe("invalid-argument");
});

test("loading again loses neither a signing key nor a revocation", () => {
  const keys = new KeyStore(kms.certificate, alice, { ...alice, ssk: undefined }, kms.certificate);
  const sealing = () => seal(newKey(), { keys, from: ALICE, to: BOB, now: NOW });
  expect([keys.certificates.length, keys.keySets.length, sealing()[0]]).toEqual([1, 1, 1]);
  keys.add({ ...alice, revoked: true }).add(alice);
  expect(failure(sealing).code).toBe("key-set-not-valid");
  keys.add({ ...kms.certificate, revoked: true }).add(kms.certificate);
  expect(failure(sealing).code).toBe("certificate-not-valid");
});

test.each(["hex", "base64"])(
  "a KMS that binds keys to the UID's %s is detected, and sealed for in that form",
  (form) => {
    const secrets = kms.exportSecrets();
    const store = (uri) => {
      const keySet = kms.provision(uri, { at: NOW });
      const identity = Buffer.from(Buffer.from(keySet.uid).toString(form));
      return new KeyStore(kms.certificate, {
        ...keySet,
        rsk: new SakkeIssuer(secrets).issue(identity),
        ...new EccsiIssuer(secrets).issue(identity),
      });
    };
    const options = { keys: store(ALICE), from: GMS, now: NOW };
    const message = seal(newKey(), { ...options, keys: store(GMS), to: ALICE });
    expect(failure(() => open(message, options)).code).toBe("deviation-refused");
    expect(open(message, { ...options, accept: [`identity-as-${form}`] }).key.value).toEqual(newKey().value);

    const told = new KeyStore(kms.certificate, kms.provision(GMS, { at: NOW })).setIdentityForm(
      "kms.example.org",
      form,
    );
    const second = seal(newKey(), { ...options, keys: told, to: ALICE });
    expect(open(second, { ...options, accept: [`identity-as-${form}`] }).key.value).toEqual(newKey().value);
  },
);

test("a local KMS is the same after export and import, and refuses another's secrets", () => {
  const [certificate] = readKmsResponse(kms.initResponse()).certificates;
  expect(new LocalKms(certificate, kms.exportSecrets()).provision(ALICE, { at: NOW }).rsk).toEqual(alice.rsk);
  const other = newKms("kms.other.example").exportSecrets();
  for (const field of ["ksak", "masterSecret"]) {
    const mixed = { ...kms.exportSecrets(), [field]: other[field] };
    expect(failure(() => new LocalKms(certificate, mixed))).toMatchObject({ code: "certificate-conflict", field });
  }
  for (const bad of [{ keyPeriod: 0 }, { keyPeriod: 10, keyOffset: 10 }, { kmsUri: "a b" }]) {
    expect(failure(() => newKms("kms", bad)).code).toBe("invalid-argument");
  }
});

describeInterop("with other vendors' files", () => {
  const load = (...names) => new KeyStore(...names.map((name) => interopBytes("xml", "kms", name)));

  test("OpenMCX's key sets validate, for the UID's base64", () => {
    const { keySets } = load("openmcx-init.xml", "openmcx-keyprov-bob.xml", "openmcx-keyprov-gms.xml");
    expect(keySets).toMatchObject([
      { identityForm: "base64", canSign: true },
      { identityForm: "base64", canSign: true },
    ]);
  });

  test("Streamwide's key set validates", () => {
    expect(load("streamwide-init.xml", "streamwide-keyprov.xml").keySets).toMatchObject([
      { userUri: "alice@org.com", canSign: true },
    ]);
  });

  describeXmllint("the schema", () => {
    test("accepts a local KMS's responses", () => {
      const local = newKms("kms.example.org", { domains: ["example.org"] });
      expect([local.initResponse(), local.keyProvResponse(ALICE)].map(schemaErrors)).toEqual(["", ""]);
    });
  });
});

test("certificates that would take a KMS past its limit are all left out", () => {
  const certificates = Array.from({ length: 33 }, (_, i) => ({
    ...kms.certificate,
    keyPeriod: 1000 + i,
    validFrom: new Date(1000 * i),
  }));
  const keys = new KeyStore(...certificates.slice(0, 30));
  expect(failure(() => keys.add(...certificates.slice(30))).code).toBe("limit-exceeded");
  expect(keys.certificates).toHaveLength(30);
  expect(keys.add(...certificates.slice(0, 32)).certificates).toHaveLength(32);
});

test("a key set's dates are copied", () => {
  const validTo = new Date(alice.validTo);
  const keys = new KeyStore(kms.certificate, { ...alice, validTo });
  validTo.setTime(0);
  const payload = seal(newKey(), { keys, from: ALICE, to: ALICE, now: NOW });
  expect(open(payload, { keys, from: ALICE, now: NOW }).to).toBe(ALICE);
});
