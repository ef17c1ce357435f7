// SIPp (Debian's sip-tester) as an outside client.
import { execFile, spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { readXcapDiff, selectorOf } from "../../dist/documents/index.js";
import { Keyring } from "../../dist/index.js";
import { freePort, tokenFor } from "../support/server.js";
import { ALICE, BOB, follow, GROUP, keysIn, newSite } from "./sip-support.js";

const SCENARIO = fileURLToPath(new URL("sip-subscribe.sipp.xml", import.meta.url));
const HOST = "127.0.0.1";

test.for(["u1", "t1"])("the key in SIPp's NOTIFY opens, with -t %s", async (transport, { skip }) => {
  if (spawnSync("sipp", ["-v"]).error) skip("sipp is not installed");
  const site = await newSite();
  const cwd = mkdtempSync(join(tmpdir(), "gktp-sipp-"));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const options = [
    [
      `${HOST}:${site.sip.port}`,
      "-sf",
      SCENARIO,
      "-t",
      transport,
      "-m",
      1,
      "-nostdin",
      "-timeout",
      "20s",
      "-timeout_error",
    ],
    ["-i", HOST, "-p", await freePort(), "-bind_local", "-ci", HOST, "-mi", HOST],
    ["-key", "token", await tokenFor(ALICE), "-key", "selector", selectorOf(keysIn(GROUP))],
    ["-trace_logs", "-log_file", "notify.log"],
  ];
  await promisify(execFile)("sipp", options.flat().map(String), { cwd });

  const [{ document }] = readXcapDiff(readFileSync(join(cwd, "notify.log"))).changes;
  const keyring = new Keyring({ keys: site.keysOf(ALICE), from: site.uri });
  expect(keyring.take(document).entries).toMatchObject([
    { outcome: "added", keyId: (await follow(site, BOB)).keyId() },
  ]);
});
