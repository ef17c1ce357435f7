import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { GroupDocument } from "../../src/documents/index.js";
import { workplace } from "../support/cli.js";
import { ALICE, BOB, GROUP } from "../support/world.js";

const { gktp, path } = workplace();
const GMS = "sip:gms@example.org";
gktp("kms init kms --identity-form base64");
for (const [name, uri] of Object.entries({ gms: GMS, alice: ALICE }))
  gktp(`kms provision kms ${uri} --out ${name}.xml`);
const SEAL = `seal --keys kms --keys gms.xml --from ${GMS} --to ${ALICE} --group ${GROUP}`;
const INIT = `gms init --keys kms --keys gms.xml --gms ${GMS}`;
const decoded = (text) => gktp(`decode --json --keys kms --keys alice.xml --from ${GMS}`, text).json;

test("seal and init warn unless a profile or a dialect is named", { timeout: 120_000 }, () => {
  const warns = (words) => /warning: the profile is private-use/.test(gktp(words).stderr);
  expect([SEAL, `${SEAL} --profile private-use`, `${SEAL} --dialect openmcx`].map(warns)).toEqual([true, false, false]);
  expect([`${INIT} --state a`, `${INIT} --state b --dialect *=openmcx`].map(warns)).toEqual([true, false]);
  expect(decoded(gktp(SEAL).stdout)).toMatchObject([{ profile: "private-use" }]);
  expect(gktp(`${SEAL} --dialect openmcx --hide-identities`)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("--hide-identities"),
  });
});

test("a KMS keeps its identity form, however an editor saves that file", { timeout: 120_000 }, () => {
  expect(decoded(gktp(`${SEAL} --dialect openmcx`).stdout)).toMatchObject([
    { deviations: [{ code: "identity-as-base64" }], key: { kind: "gmk" } },
  ]);
  const rsk = (text) => /UserDecryptKey[^>]*>(\w+)/.exec(text)[1];
  writeFileSync(path("kms", "identity-form.txt"), Buffer.from("\ufeffBASE64\r\n", "utf16le"));
  expect(rsk(gktp(`kms provision kms ${ALICE}`).stdout)).toBe(rsk(readFileSync(path("alice.xml"), "utf8")));
});

test("a GMS takes dialects and deliver, prepares and recovers", { timeout: 120_000 }, () => {
  const gms = (words) => gktp(`gms ${words}`);
  const held = () => decoded(gms(`export ${GROUP} --member ${ALICE}`).stdout);
  gktp(`${INIT} --dialect *@example.org=streamwide --dialect sip:a@b;user=phone=openmcx --deliver current`);
  expect(gms("status --json").json[0].settings).toMatchObject({
    dialects: [
      { pattern: "*@example.org", dialect: "streamwide" },
      { pattern: "sip:a@b;user=phone", dialect: "openmcx" },
    ],
    deliver: "current",
  });
  writeFileSync(path("group.xml"), GroupDocument.create({ uri: GROUP, members: [ALICE, BOB] }).toString());
  gms("put group.xml");
  const [first] = held();
  expect(gms("prepare").stdout).toMatch(/^Prepared 1 group, with [37] encapsulations/);
  gms("recover");
  expect(held()).toMatchObject([
    {
      profile: "registered",
      recipient: { uid: expect.any(String) },
      key: { id: expect.not.stringMatching(first.key.id) },
    },
  ]);
  gms("configure --no-dialect --deliver all");
  expect(held()).toMatchObject(Array(2).fill({ profile: "private-use" }));
  expect(gms("configure --dialect streamwide").status).toBe(2);
});
