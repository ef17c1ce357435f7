#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import { createRequire } from "node:module";
import { addDecode } from "./commands/decode.js";
import { addDemo } from "./commands/demo.js";
import { addKms } from "./commands/kms.js";
import { addSeal } from "./commands/seal.js";
import { EXIT, exitCodeFor, reportError, writeError } from "./output.js";

const { version } = createRequire(import.meta.url)("../../package.json") as { version: string };

const program = new Command("gktp")
  .description("Group keys for mission-critical push-to-talk (3GPP TS 24.481)")
  .version(version)
  .configureOutput({ outputError: writeError })
  .showHelpAfterError("(add --help to see the options)")
  .exitOverride();
for (const add of [addDemo, addKms, addSeal, addDecode]) add(program);

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") reportError(error, "standard output");
  process.exit(error.code === "EPIPE" ? undefined : EXIT.failed);
});

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.usage;
  else {
    reportError(error);
    process.exitCode = exitCodeFor(error);
  }
}
