// Runs the built command, as a user would.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";

export const MAIN = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

/** A folder that lasts as long as the test file, and the command run inside it. */
export function workplace() {
  const folder = mkdtempSync(join(tmpdir(), "gktp-"));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  const gktp = (parameters, input = "") => {
    const words = typeof parameters === "string" ? parameters.split(" ") : parameters;
    const { status, stdout, stderr } = spawnSync(process.execPath, [MAIN, ...words], {
      cwd: folder,
      input,
      maxBuffer: 1 << 28,
    });
    const text = stdout.toString();
    return {
      status,
      bytes: stdout,
      stdout: text,
      stderr: stderr.toString(),
      get json() {
        return text
          .trimEnd()
          .split("\n")
          .map((line) => JSON.parse(line));
      },
    };
  };
  return { path: (...parts) => join(folder, ...parts), gktp };
}
