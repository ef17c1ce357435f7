import { type Command, InvalidArgumentError } from "commander";
import { dirname, resolve } from "node:path";
import { badArgument } from "../../base/arguments.js";
import { GktpError } from "../../base/errors.js";
import { decodeText } from "../../base/text.js";
import type { Address, ServerConfig, ServerOptions } from "../../server/options.js";
import { aboutFile, parseFile } from "../files.js";
import { wholeNumber } from "../options.js";
import { jsonLine, print } from "../output.js";
import { parseJson } from "./json.js";
import { stateCommand, type StateOptions, withGms } from "./state.js";

interface Options extends StateOptions, Pick<ServerOptions, "http" | "sip" | "sipTls" | "workers"> {
  readonly jwks: string;
  readonly config?: string;
}

export function addServe(parent: Command): void {
  stateCommand(parent, "serve", "serve groups over XCAP, and keys over SIP, until SIGTERM")
    .requiredOption("--http <host:port>", "where to listen for XCAP", address)
    .option("--sip <host:port>", "where to listen for SUBSCRIBE, on UDP and TCP", address)
    .option("--sip-tls <host:port>", "the same over TLS, with the certificate in the config", address)
    .requiredOption("--jwks <file>", "the public keys that sign access tokens")
    .option("--config <file>", "JSON: TLS, partners, trusted proxies, policy and limits")
    .option("--workers <n>", "threads that seal (default: one for each core)", wholeNumber)
    .action(run);
}

function address(text: string): Address {
  const [, ipv6, name, port] = /^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(text) ?? [];
  if (Number(port) <= 65_535) return { host: (ipv6 ?? name)!, port: Number(port) };
  throw new InvalidArgumentError("It must be a host and a port, such as 127.0.0.1:8080 or [::1]:8080.");
}

async function run(options: Options): Promise<void> {
  // The other commands have no need of the server's modules.
  const [{ serve }, { checkConfig }, { checkJwks }] = await Promise.all([
    import("../../server/serve.js"),
    import("../../server/check-config.js"),
    import("../../server/authenticator.js"),
  ]);
  const jwks = readJson<ServerOptions["jwks"]>(options.jwks, checkJwks);
  const config =
    options.config === undefined ? {} : withPems(readJson<ServerConfig>(options.config, checkConfig), options.config);
  const stop = new Promise((resolve) => ["SIGTERM", "SIGINT"].forEach((signal) => process.once(signal, resolve)));
  const { http, sip, sipTls, workers } = options;
  await withGms(options, async (gms) => {
    const server = await serve({
      ...config,
      gms,
      http,
      sip,
      sipTls,
      jwks,
      workers,
      log: (entry) => process.stderr.write(jsonLine(entry)),
    }).catch((error: unknown) => {
      throw error instanceof GktpError && error.field === "tls" ? aboutFile(options.config, error) : error;
    });
    try {
      await print(
        jsonLine({ xcapRoot: server.xcapRoot, origin: server.origin, sip: server.sip, sipTls: server.sipTls }),
      );
      await stop;
    } finally {
      await server.close();
    }
  });
}

function readJson<T>(path: string, check: (value: unknown) => void): T {
  return parseFile(path, (bytes) => {
    const value = parseJson(decodeText(bytes));
    check(value);
    return value as T;
  });
}

/** In a config file, the fields of `tls` are paths, relative to that file. */
function withPems(config: ServerConfig, path: string): ServerConfig {
  const read = (name: string, file: string): string => {
    // An error about a file gives its name, which here could be a private key.
    if (/-----BEGIN|[\r\n]/.test(file))
      throw aboutFile(path, badArgument(`tls.${name}`, "the path of a PEM file, not its content"));
    return parseFile(resolve(dirname(path), file), (bytes) => {
      const [text, label] = [decodeText(bytes), name === "key" ? "PRIVATE KEY" : "CERTIFICATE"];
      if (text.includes(`${label}-----`)) return text;
      throw new GktpError("invalid-encoding", `tls.${name} must be a PEM file with a ${label.toLowerCase()}`);
    });
  };
  const paths = Object.entries({ ...config.tls });
  return { ...config, tls: config.tls && Object.fromEntries(paths.map(([name, file]) => [name, read(name, file)])) };
}
