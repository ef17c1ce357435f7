// Follows each walk-through in an empty folder. Its `sh` blocks run in one shell, each other block that is to be saved
// under a name is saved, and the lines of a `text` block must come, in order, from the commands before it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { MAIN, workplace } from "./support/cli.js";

const root = new URL("..", import.meta.url);
const MARK = "--- next block ---";
const withoutKeyIds = (text) => text.replace(/\b[\da-f]{8}\b/g, "ID");
const { path } = workplace();

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

async function run(script, cwd) {
  const prelude = `gktp() { "${process.execPath}" "${MAIN}" "$@"; }`;
  const shell = spawn("bash", ["-euo", "pipefail", "-c", `${prelude}\n${script}`], { cwd, detached: true });
  let [stdout, stderr] = ["", ""];
  shell.stdout.on("data", (data) => (stdout += data));
  shell.stderr.on("data", (data) => (stderr += data));
  // Whatever it has left in the background is in its process group.
  shell.on("exit", () => {
    try {
      process.kill(-shell.pid);
    } catch {
      // It has left nothing.
    }
  });
  const [status] = await once(shell, "close");
  return { status, stdout, stderr };
}

test.each(readdirSync(new URL("docs/guides", root)))("%s", async (name) => {
  const [http, sip] = await freePorts(2);
  const page = readFileSync(new URL(`docs/guides/${name}`, root), "utf8")
    .replaceAll("8080", http)
    .replaceAll("5060", sip);
  mkdirSync(path(name, "node_modules"), { recursive: true });
  symlinkSync(fileURLToPath(root), path(name, "node_modules", "gktp"));
  const [commands, expected] = [[], []];
  for (const { 1: language, 2: content, index } of page.matchAll(/^```(\w+)\n(.*?)^```/gms)) {
    if (language === "sh") expected[commands.push(content) - 1] = [];
    else if (language === "text") expected[commands.length - 1] = withoutKeyIds(content).trimEnd().split("\n");
    else writeFileSync(path(name, [...page.slice(0, index).matchAll(/ as `([\w.]+)`/g)].at(-1)[1]), content);
  }
  const { status, stdout, stderr } = await run(commands.join(`echo; echo ${MARK}\n`), path(name));
  expect(status, stderr).toBe(0);
  expect(expected.flat().length).toBeGreaterThan(0);
  for (const [i, output] of withoutKeyIds(stdout).split(MARK).entries()) {
    const lines = output.split("\n");
    let at = 0;
    for (const line of expected[i])
      expect((at = lines.indexOf(line, at) + 1), `${line}\nis not in\n${output}`).toBeGreaterThan(0);
  }
});
