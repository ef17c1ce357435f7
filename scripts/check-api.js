// Compares the declarations in dist/ with the reports in api/, one an entry point. With --write, rewrites the reports.
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { fileURLToPath, URL } from "node:url";
import { CompilerState, Extractor, ExtractorConfig } from "@microsoft/api-extractor";

const root = fileURLToPath(new URL("..", import.meta.url));
const packageJsonFullPath = join(root, "package.json");
const { name, exports } = JSON.parse(readFileSync(packageJsonFullPath, "utf8"));
const entries = Object.entries(exports)
  .filter(([, { types }]) => types)
  .map(([path, { types }]) => ({ report: name + path.slice(1).replace("/", "-"), types: join(root, types) }));
const files = entries.map(({ types }) => types);
const write = process.argv.includes("--write");
const scratch = mkdtempSync(join(tmpdir(), "gktp-api-"));

const configOf = ({ report, types }) =>
  ExtractorConfig.prepare({
    packageJsonFullPath,
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: types,
      newlineKind: "lf",
      // As a strict user compiles them, with the declarations of libraries checked too.
      compiler: {
        overrideTsconfig: {
          compilerOptions: { strict: true, target: "ES2023", lib: ["ES2023"], module: "NodeNext", types: ["node"] },
          files,
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: report,
        reportFolder: join(root, "api"),
        reportTempFolder: scratch,
        // A type that a signature uses is part of the promise, whether or not this entry point exports it.
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: "error" } },
        extractorMessageReporting: { default: { logLevel: "none" } },
        tsdocMessageReporting: { default: { logLevel: "none" } },
      },
    },
  });

/** What the types of MIKEY's payloads are inferred from. Users name the results, such as `Payload<"IDR">`. */
const PLUMBING = /^(Flat|Layout|Shape|PAYLOADS|HEADER_\w+|\w+_SESSION|ID|KEY_DATA)$/;

/** Declarations and methods that lack a doc comment, and types that a user meets but cannot import. */
function faultsIn(reports) {
  const names = (pattern) => new Set(reports.flatMap((text) => [...text.matchAll(pattern)].map(([, name]) => name)));
  const exported = names(/^export (?:abstract )?\w+ (\w+)/gm);
  const hidden = [...names(/^(?:abstract )?(?:class|const|function|interface|type) (\w+?)(?:_\d)?\b/gm)];
  return [
    ...[...names(/\(undocumented\)\n(\S.*| {4}(?:static |get )?\w+\(.*)/g)].map((line) => `no doc comment: ${line}`),
    ...hidden.filter((name) => !exported.has(name) && !PLUMBING.test(name)).map((name) => `not exported: ${name}`),
  ];
}

try {
  mkdirSync(join(root, "api"), { recursive: true });
  const configs = entries.map(configOf);
  const compilerState = CompilerState.create(configs[0], { additionalEntryPoints: files });
  const results = configs.map((config) =>
    Extractor.invoke(config, { compilerState, localBuild: write, printApiReportDiff: !write }),
  );
  if (results.some(({ succeeded }) => !succeeded)) {
    process.stderr.write("The API differs from api/, or does not compile. To accept a change, run `npm run api`.\n");
    process.exitCode = 1;
  }
  for (const fault of faultsIn(
    entries.map(({ report }) => readFileSync(join(root, "api", `${report}.api.md`), "utf8")),
  )) {
    process.stderr.write(`${fault}\n`);
    process.exitCode = 1;
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
