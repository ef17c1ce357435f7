// Lints the packed file. Then installs the package outside the checkout, from that file and from a git URL, and uses it.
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
/** Runs a tool of the checkout, which prints what it finds. */
const check = (tool, ...parameters) =>
  execFileSync("npx", ["--no", "--", tool, ...parameters], { cwd: root, stdio: "inherit" });
const entries = Object.keys(exports)
  .filter((path) => !path.endsWith(".json"))
  .map((path) => name + path.slice(1));

/** Compiles every entry point's declarations as a strict user would, with no types installed but those of Node.js. */
function compileIn(folder) {
  writeFileSync(
    join(folder, "user.mts"),
    entries.map((entry, i) => `export * as entry${i} from "${entry}";\n`).join(""),
  );
  const compilerOptions = {
    strict: true,
    noEmit: true,
    target: "ES2022",
    lib: ["ES2022"],
    module: "NodeNext",
    types: [],
  };
  const files = ["user.mts", join(root, "node_modules", "@types", "node", "index.d.ts")];
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions, files }));
  check("tsc", "--project", folder);
}

try {
  run(root, "npm", "pack", "--pack-destination", scratch);
  const sources = { packed: join(scratch, `${name}-${version}.tgz`), git: `git+${pathToFileURL(root).href}` };
  check("publint", "run", sources.packed, "--strict");
  check("attw", sources.packed, "--profile", "esm-only", "--no-definitely-typed");
  for (const [kind, source] of Object.entries(sources)) {
    const folder = join(scratch, kind);
    mkdirSync(folder);
    writeFileSync(join(folder, "package.json"), "{}");
    run(folder, "npm", "install", source);
    assert.match(run(folder, "npx", "--no", "gktp", "demo"), /dave derives the same SRTP key/);
    for (const entry of entries) run(folder, process.execPath, "--input-type=module", "--eval", `import "${entry}"`);
    compileIn(folder);
    process.stdout.write(`The ${kind} package installs, runs its demo, and loads and compiles every entry point.\n`);
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
