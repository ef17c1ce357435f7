import { namedKeys, readPlainValues } from "../../src/identity/plain-values.js";

const values = { UID: "ab".repeat(32), RSK: "cd".repeat(256), UserUri: "sip:a@b", KmsUri: "kms", UserKeyPeriod: 60 };

export const seeds = [
  JSON.stringify(values),
  `# Keys\n${Object.entries(values)
    .map((pair) => pair.join(" = "))
    .join("\n")}`,
];

export function run(input: Buffer): void {
  const read = readPlainValues(input);
  if (read) namedKeys(read.values, new Date());
}
