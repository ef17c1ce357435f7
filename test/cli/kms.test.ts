import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { KeyStore, readKmsResponse } from "../../src/index.js";
import { workplace } from "../support/cli.js";
import { hex } from "../support/vectors.js";

const { gktp, path } = workplace();
const made = gktp("kms init kms --uri kms.example.net --period 86400 --offset 60 --domain example.net");
const certificateIn = (folder) => readKmsResponse(readFileSync(path(folder, "kms-init.xml"))).certificates[0];
const openssl = (command) => spawnSync("openssl", command.split(" "), { cwd: path() });

test("init writes the certificate, and secrets that only their owner can read", () => {
  expect(made).toMatchObject({ status: 0, stdout: "" });
  expect(certificateIn("kms")).toMatchObject({
    kmsUri: "kms.example.net",
    keyPeriod: 86400,
    keyOffset: 60,
    domains: ["example.net"],
  });
  if (process.platform === "win32") return;
  for (const name of ["ksak.pem", "master-secret.hex"]) expect(statSync(path("kms", name)).mode & 0o777).toBe(0o600);
});

test("init never writes over a KMS, and leaves nothing when it fails", () => {
  const before = readFileSync(path("kms", "ksak.pem"));
  expect(gktp("kms init kms")).toMatchObject({ status: 1, stderr: expect.stringContaining("holds a KMS already") });
  expect(readFileSync(path("kms", "ksak.pem"))).toEqual(before);

  mkdirSync(path("blocked", "kpak.pem"), { recursive: true });
  expect([gktp("kms init blocked").status, readdirSync(path("blocked"))]).toEqual([1, ["kpak.pem"]]);
  expect([gktp("kms init never --period 0").status, existsSync(path("never"))]).toEqual([2, false]);
});

test("a value out of range is named by its flag", () => {
  expect(gktp("kms init never --period 10 --offset 20").stderr).toContain("--offset must be less than --period");
});

test("provision prints keys that validate, for the period asked for", () => {
  const { stdout } = gktp("kms provision kms sip:a@example.net --at 2040-01-01T00:01+00:00");
  expect(new KeyStore(certificateIn("kms"), stdout).keySets).toMatchObject([{ periodNumber: 51134, canSign: true }]);
  expect(gktp("kms provision kms sip:a@example.net --at 01/02/2040").status).toBe(2);
  expect(gktp("kms provision nowhere sip:a@example.net")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("no such file"),
  });
});

test("provision --out replaces an earlier response, and nothing else", () => {
  const statusFor = (file) => gktp(`kms provision kms sip:a@example.net --out ${file}`).status;
  expect(["a.xml", "a.xml", "kms/master-secret.hex", "kms", "b.xml"].map(statusFor)).toEqual([0, 0, 1, 1, 0]);
});

test.skipIf(openssl("version").status !== 0)("OpenSSL reads our KSAK and KPAK, and we read its", () => {
  for (const source of ["-in kms/ksak.pem", "-pubin -in kms/kpak.pem"]) {
    expect(hex(openssl(`pkey ${source} -pubout -outform DER`).stdout.subarray(-65))).toBe(
      hex(certificateIn("kms").kpak),
    );
  }
  writeFileSync(path("theirs.pem"), openssl("ecparam -name prime256v1 -genkey").stdout);
  expect(gktp("kms init imported --ksak theirs.pem").status).toBe(0);
  expect(hex(openssl("pkey -in theirs.pem -pubout -outform DER").stdout.subarray(-65))).toBe(
    hex(certificateIn("imported").kpak),
  );
});
