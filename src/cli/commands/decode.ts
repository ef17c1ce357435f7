import type { Command } from "commander";
import { documentToText } from "../../capture/document-report.js";
import { find } from "../../capture/find.js";
import { explain } from "../../capture/explain.js";
import { reportToText } from "../../capture/text.js";
import { parseInput } from "../files.js";
import { loadKeys } from "../key-files.js";
import { keysOption, uri } from "../options.js";
import { EXIT, jsonLine, print, reportError } from "../output.js";

interface Options {
  keys?: string[];
  from?: string;
  fromKms?: string;
  to?: string;
  strict?: boolean;
  showKeys?: boolean;
  json?: boolean;
}

export function addCommand(program: Command): void {
  program
    .command("decode")
    .description("explain MIKEY messages and, with keys, check and open them")
    .argument("[file...]", "hex, base64, binary or an XML document (default: standard input)")
    .addOption(keysOption())
    .option("--from <uri>", "who must have signed", uri)
    .option("--from-kms <uri>", "the KMS that the sender must be under", uri)
    .option("--to <uri>", "who the message must be addressed to", uri)
    .option("--strict", "judge as the library does: no key after any failed check or deviation")
    .option("--show-keys", "print the keys that are opened")
    .option("--json", "print one line of JSON a message")
    .action(run);
}

async function run(files: string[], options: Options, command: Command): Promise<void> {
  if (options.fromKms !== undefined && options.from === undefined) command.error("error: --from-kms needs --from");
  const keys = loadKeys(options.keys ?? []);
  const from = options.from === undefined ? undefined : { uri: options.from, kmsUri: options.fromKms };
  let separator = "";
  for (const file of files.length > 0 ? files : ["-"]) {
    try {
      for (const found of await parseInput(file, (bytes) => find(bytes, options))) {
        if (found.type === "notice") {
          reportError(new Error(`${found.message} [${found.code}]`), file);
          if (found.severity === "error") process.exitCode = EXIT.failed;
          continue;
        }
        const report =
          found.type === "message" ? explain(found, { ...options, keys, from }) : { document: found.document };
        const failed =
          "document" in report ? report.document.problems.some(({ severity }) => severity === "error") : report.error;
        await print(
          options.json
            ? jsonLine(report)
            : separator + ("document" in report ? documentToText(report.document) : reportToText(report)),
        );
        separator = "\n";
        if (failed) process.exitCode = EXIT.failed;
      }
    } catch (error) {
      reportError(error);
      process.exitCode = EXIT.failed;
    }
  }
  keys.dispose();
}
