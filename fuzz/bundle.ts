// Bundles a target, with a counter on each branch, function and statement of src/.
import { readFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { build, transform } from "esbuild";
import { createInstrumenter } from "istanbul-lib-instrument";

export interface Instrumented {
  /** The bundle counts in `globalThis.fuzzCounters`. This says which of those are edges: branches and functions. */
  readonly isEdge: readonly boolean[];
  /** The short strings in the code, for the mutator to insert. */
  readonly words: readonly string[];
}

const SOURCE = fileURLToPath(new URL("../src/", import.meta.url));
const COUNTER = /cov_\w+\(\)\.([bfs])(?:\[\d+\])+\+\+/g;

export async function bundle(name: string, outfile: string): Promise<Instrumented> {
  const isEdge: boolean[] = [];
  const words = new Set<string>();
  const instrument = async ({ path }: { path: string }): Promise<{ contents: string } | undefined> => {
    if (!path.startsWith(SOURCE) || path.startsWith(`${SOURCE}crypto`)) return undefined;
    const { code } = await transform(await readFile(path, "utf8"), { loader: "ts" });
    for (const [, word] of code.matchAll(/"([\w:./+-]{2,60})"/g)) if (!word!.endsWith(".js")) words.add(word!);
    const counted = createInstrumenter({ esModules: true, compact: false }).instrumentSync(code, path);
    // One flat array is much quicker to read after each input than Istanbul's objects.
    return { contents: counted.replace(COUNTER, (_, kind) => `fuzzCounters[${isEdge.push(kind !== "s") - 1}]++`) };
  };
  await build({
    // The bundle has a GktpError of its own, so only it can tell a typed error.
    stdin: {
      contents: `export * from "./targets/${name}.js"; export { isTyped } from "./target.js";`,
      resolveDir: fileURLToPath(new URL(".", import.meta.url)),
    },
    outfile,
    bundle: true,
    format: "esm",
    platform: "node",
    packages: "external",
    external: ["#xml-parser"],
    logLevel: "error",
    plugins: [{ name: "counters", setup: (bundler) => bundler.onLoad({ filter: /\.ts$/ }, instrument) }],
  });
  return { isEdge, words: [...words].sort() };
}
