// libxml2 as a second opinion. Where xmllint is not installed, the tests that need it skip.
import { spawnSync } from "node:child_process";
import { describe, test } from "vitest";
import { interopPath } from "./interop.js";

const run = (args, input?) => spawnSync("xmllint", ["--nonet", ...args], { input, encoding: "utf8" });
const installed = run(["--version"]).status === 0;

/** Like `describe`, but `body` runs only where xmllint is installed. */
export function describeXmllint(name, body) {
  if (installed) describe(name, body);
  else test.skip(`${name} (needs xmllint, which is absent)`);
}

/** Whether `xml` is well-formed, namespaces included, and its canonical form where libxml2 can give one. */
export function xmllint(xml) {
  const { status, stdout, stderr } = run(["--c14n", "-"], xml);
  // Namespaces in XML does not ask a parser to check that a namespace name is a URI.
  const errors = stderr.split("\n").filter((line) => /^-:\d+: .*error :/.test(line) && !/xmlns(:\S+)?: '/.test(line));
  return { wellFormed: errors.length === 0, canonical: status === 0 ? stdout : undefined, report: stderr };
}

/** What the 3GPP, OMA and IETF schemas have against `xml`; "" if it is valid. Use inside `describeInterop`. */
export function schemaErrors(xml) {
  const { status, stderr } = run(["--noout", "--nowarning", "--schema", interopPath("xsd", "all.xsd"), "-"], xml);
  return status === 0 ? "" : stderr;
}
