// `npm run bench:release -- [--only NAME] [--json FILE] [--node PATH]`: this checkout against the last release. The two
// take turns, so that a change in the machine's speed hits both.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { type Comparison, comparisonOf, comparisonsToTable } from "./comparison.js";
import { readOptions, save } from "./results.js";
import { Fleet, SUBSCRIBERS } from "./subscribers.js";

const RELEASE = "b3167cf";
const ROOT = fileURLToPath(new URL("..", import.meta.url));
const WIDENING = "--experimental-wasm-revectorize";

function buildRelease(): string {
  const folder = join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), "gktp", RELEASE);
  if (existsSync(join(folder, "dist/cli/main.js"))) return folder;
  console.error(`Building ${RELEASE} in ${folder}…`);
  mkdirSync(folder, { recursive: true });
  const archive = execFileSync("git", ["archive", RELEASE], { cwd: ROOT, maxBuffer: 2 ** 28 });
  execFileSync("tar", ["x"], { cwd: folder, input: archive });
  execFileSync(process.execPath, ["scripts/setup.js"], { cwd: folder, stdio: "ignore" });
  return folder;
}

async function throughServer(release: string, transport: "udp" | "tcp"): Promise<Comparison> {
  const fleets = [ROOT, release].map((root) => new Fleet(join(root, "dist/cli/main.js"), root === ROOT));
  try {
    for (const fleet of fleets) await fleet.start(transport);
    const times: [number[], number[]] = [[], []];
    for (let round = 0; round < 3; round++) {
      for (const [i, fleet] of fleets.entries()) {
        for (const each of fleets) await each.rest();
        times[i]!.push(await fleet.removeOne());
      }
    }
    const name = `From an XCAP DELETE to the last of ${SUBSCRIBERS.toLocaleString("en")} NOTIFYs, subscribed over ${transport.toUpperCase()}`;
    return comparisonOf(name, ...times);
  } finally {
    for (const fleet of fleets) await fleet.close();
  }
}

/** Each side runs the release's own script for a batch of 1,000, on its own build. */
function batch(name: string, release: string, node: string, flags: string[]): Comparison {
  const run = (cwd: string): number => {
    const output = execFileSync(node, [...flags, "--import", "tsx", "bench/batch-run.ts", "1000"], {
      cwd,
      encoding: "utf8",
    });
    return (JSON.parse(output) as { warm: number }).warm / 1000;
  };
  const rounds = Array.from({ length: 3 }, () => [run(ROOT), run(release)] as const);
  return comparisonOf(
    name,
    rounds.map(([ours]) => ours),
    rounds.map(([, theirs]) => theirs),
  );
}

const options = readOptions();
const release = buildRelease();
const contests: Record<string, () => Promise<Comparison> | Comparison> = {
  tcp: () => throughServer(release, "tcp"),
  udp: () => throughServer(release, "udp"),
  batch: () => batch("A payload in a batch", release, process.execPath, []),
};
if (options.node) {
  const { node } = options;
  const version = execFileSync(node, ["--version"], { encoding: "utf8" }).trim();
  contests.widened = () =>
    batch(`A payload in a batch, on Node.js ${version} with widening`, release, node, [WIDENING]);
}
const rows: Comparison[] = [];
for (const [name, contest] of Object.entries(contests)) {
  if (!name.includes(options.only ?? "")) continue;
  console.error(`Measuring ${name}…`);
  rows.push(await contest());
}
console.log(comparisonsToTable(rows, "Last release"));
save(rows, options);
