// Installs the package outside the checkout, from a packed file and from a git URL, and uses it there.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL, URL } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));
const { name, version, exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const scratch = mkdtempSync(join(tmpdir(), "gktp-package-"));
const run = (cwd, command, ...parameters) =>
  execFileSync(command, parameters, { cwd, encoding: "utf8", stdio: "pipe" });

try {
  run(root, "npm", "pack", "--pack-destination", scratch);
  const sources = { packed: join(scratch, `${name}-${version}.tgz`), git: `git+${pathToFileURL(root).href}` };
  for (const [kind, source] of Object.entries(sources)) {
    const folder = join(scratch, kind);
    mkdirSync(folder);
    writeFileSync(join(folder, "package.json"), "{}");
    run(folder, "npm", "install", source);
    assert.match(run(folder, "npx", "--no", "gktp", "demo"), /dave derives the same SRTP key/);
    for (const entry of Object.keys(exports).filter((path) => !path.endsWith(".json"))) {
      run(folder, process.execPath, "--input-type=module", "--eval", `import "${name}${entry.slice(1)}"`);
    }
    process.stdout.write(`The ${kind} package installs, runs its demo, and loads every entry point.\n`);
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
