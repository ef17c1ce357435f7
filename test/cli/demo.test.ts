import { mkdirSync, readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { workplace } from "../support/cli.js";

const { gktp, path } = workplace();

test("the demo tells its story, can be run again, and suggests commands that work", () => {
  expect(gktp("demo").status).toBe(0);
  const { status, stdout } = gktp("demo");
  expect(status).toBe(0);
  const [first, second, temporary] = [...stdout.matchAll(/^[256]\. .*GMK (\w{8})/gm)].map(([, id]) => id);
  expect(stdout.match(/alice talks.*/g)).toEqual([
    `alice talks under GMK ${first}, and bob derives the same SRTP key.`,
    `alice talks under GMK ${second}, and bob derives the same SRTP key.`,
    `alice talks under GMK ${second}, and carol has no key for it.`,
    `alice talks under GMK ${temporary}, and dave derives the same SRTP key.`,
  ]);
  expect(stdout).toMatch(/carol asked .*\[not-a-member\]/);
  expect(stdout).toMatch(/mallory.* was refused: .*\[wrong-recipient\]/);
  expect(stdout).not.toMatch(/[0-9a-f]{32}/i);
  const suggestions = [...stdout.matchAll(/^ {2}(?:npx )?gktp (?!gms serve)(.*)$/gm)].map(
    ([, command]) => gktp(command).status,
  );
  expect(suggestions).toEqual([0, 0, 0, 0]);
});

test("it keeps out of a folder with a real KMS", () => {
  mkdirSync(path("real", "kms"), { recursive: true });
  expect([gktp("demo real").status, readdirSync(path("real"), { recursive: true })]).toEqual([1, ["kms"]]);
});
