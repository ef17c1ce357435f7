import { execFileSync, spawnSync } from "node:child_process";

export const hasTshark = spawnSync("tshark", ["--version"]).status === 0;

/** What tshark prints for a capture. It looks up no names. */
export const tshark = (capture, ...options) =>
  execFileSync("sh", ["-c", 'cat | tshark -n -r - "$@"', "sh", ...options], {
    input: capture,
    encoding: "latin1",
    stdio: "pipe",
  });
