// Builds wolfSSL from Debian's source package, and our driver against it, outside the checkout.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism, homedir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const FOLDER = join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), "gktp", "wolfssl");
const LIBRARY = "src/.libs/libwolfssl.a";

export const CONFIGURATION = [
  ...["cryptonly", "sakke", "eccsi", "keygen", "sp=ec256,ec1024", "sp-asm"].map((feature) => `--enable-${feature}`),
  ...(process.arch === "x64" ? ["--enable-intelasm"] : []),
  "CFLAGS=-O3",
];

function run(cwd: string, command: string, ...parameters: string[]): void {
  const { status, error, stderr } = spawnSync(command, parameters, { cwd, encoding: "utf8", maxBuffer: 1 << 28 });
  if (status === 0) return;
  const needs = "It needs Debian or Ubuntu, with: apt-get install build-essential dpkg-dev autoconf automake libtool";
  throw new Error(`${command} failed while building wolfSSL: ${error?.message ?? stderr.slice(-1500)}\n${needs}`);
}

/** Fetches the source with a private copy of the machine's apt sources, so that it needs no root and changes nothing. */
function fetchSource(): void {
  rmSync(FOLDER, { recursive: true, force: true });
  for (const name of ["sources", "lists/partial", "cache"]) mkdirSync(join(FOLDER, name), { recursive: true });
  const parts = "/etc/apt/sources.list.d";
  const files = [
    "/etc/apt/sources.list",
    ...(existsSync(parts) ? readdirSync(parts).map((name) => join(parts, name)) : []),
  ];
  for (const [i, file] of files.filter((path) => /\.(list|sources)$/.test(path) && existsSync(path)).entries()) {
    const text = readFileSync(file, "utf8");
    if (!/\/(debian|ubuntu)/.test(text)) continue;
    const forSource = text.replace(/^deb /gm, "deb-src ").replace(/^Types:.*$/gm, "Types: deb-src");
    writeFileSync(join(FOLDER, "sources", `${i}.${file.split(".").at(-1)}`), forSource);
  }
  const places = {
    "Etc::SourceList": "/dev/null",
    "Etc::SourceParts": join(FOLDER, "sources"),
    "State::Lists": join(FOLDER, "lists"),
    Cache: join(FOLDER, "cache"),
  };
  const options = Object.entries(places).flatMap(([name, path]) => ["-o", `Dir::${name}=${path}`]);
  run(FOLDER, "apt-get", ...options, "update");
  run(FOLDER, "apt-get", ...options, "source", "wolfssl");
}

function sourceName(): string | undefined {
  return existsSync(FOLDER) ? readdirSync(FOLDER).find((name) => name.startsWith("wolfssl-")) : undefined;
}

/** The driver's path, and the version of wolfSSL in it. */
export function buildDriver(): { driver: string; version: string } {
  if (!existsSync(join(FOLDER, sourceName() ?? "", LIBRARY))) {
    console.error(`Building wolfSSL in ${FOLDER}, which takes a minute or two…`);
    fetchSource();
    const source = join(FOLDER, sourceName()!);
    if (!existsSync(join(source, "configure"))) run(source, "autoreconf", "-fi");
    run(source, "./configure", ...CONFIGURATION, "--enable-static", "--disable-shared");
    run(source, "make", `-j${availableParallelism()}`, "src/libwolfssl.la");
  }
  const driver = join(FOLDER, "driver");
  const ours = fileURLToPath(new URL("driver.c", import.meta.url));
  run(join(FOLDER, sourceName()!), "cc", "-O2", "-I.", ours, LIBRARY, "-lm", "-lpthread", "-o", driver);
  return { driver, version: sourceName()!.replace("wolfssl-", "") };
}
