import { mkdirSync, readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { workplace } from "../support/cli.js";

const { gktp, path } = workplace();

test("the demo tells its story, can be run again, and suggests commands that work", () => {
  expect(gktp("demo").status).toBe(0);
  const { status, stdout } = gktp("demo");
  expect(status).toBe(0);
  expect(stdout).toMatch(/alice opened her document and got GMK \w{8}, the key that the GMS made/);
  expect(stdout).toMatch(/mallory.* was refused: .*\[wrong-recipient\]/);
  expect(stdout).not.toMatch(/[0-9a-f]{32}/i);
  const suggestions = [...stdout.matchAll(/^ {2}(?:npx )?gktp (.*)$/gm)].map(([, command]) => gktp(command).status);
  expect(suggestions).toEqual([0, 0, 0]);
});

test("it keeps out of a folder with a real KMS", () => {
  mkdirSync(path("real", "kms"), { recursive: true });
  expect([gktp("demo real").status, readdirSync(path("real"), { recursive: true })]).toEqual([1, ["kms"]]);
});
