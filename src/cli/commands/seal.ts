import { type Command, Option } from "commander";
import { hex32, toBase64, toHex } from "../../base/bytes.js";
import { GktpDocument } from "../../documents/gktp/document.js";
import { type Dialect, DIALECT_NAMES } from "../../transport/dialects.js";
import { GroupKey } from "../../transport/group-key.js";
import type { Profile } from "../../transport/profiles.js";
import { seal } from "../../transport/seal.js";
import { type KeyOptions, loadKeys } from "../key-files.js";
import { DEFAULT_PROFILE_WARNING, profileOption, time, uri, withKeyOptions } from "../options.js";
import { inform, print, warning } from "../output.js";

interface Options extends KeyOptions {
  from: string;
  fromKms?: string;
  to: string;
  toKms?: string;
  group: string;
  kind: "gmk" | "mkfc";
  profile?: Profile;
  dialect?: Dialect;
  hideIdentities?: boolean;
  toSelf?: boolean;
  policy?: boolean;
  strippedPairingValue?: boolean;
  parametersLayout: "authenticated" | "early-cbc";
  text?: string;
  activation?: Date;
  expiry?: Date;
  at?: Date;
  format: keyof typeof FORMATS;
  showKeys?: boolean;
}

const FORMATS = {
  hex: (payload: Uint8Array) => `${toHex(payload)}\n`,
  base64: (payload: Uint8Array) => `${toBase64(payload)}\n`,
  binary: (payload: Uint8Array) => payload,
  xml: (payload: Uint8Array, key: GroupKey, { group, kind }: Options) =>
    GktpDocument.create(group)
      .add({ kind, id: hex32(key.id), payload })
      .toString(),
};

export function addCommand(program: Command): void {
  withKeyOptions(program.command("seal"), { required: true })
    .description("make a new group key, and print it sealed for one recipient")
    .requiredOption("--from <uri>", "the GMS that signs", uri)
    .requiredOption("--to <uri>", "the user, constituent group or MCPTT server", uri)
    .requiredOption("--group <uri>", "the group that the key is for", uri)
    .option("--from-kms <uri>", "the sender's KMS, where it could be one of several", uri)
    .option("--to-kms <uri>", "the recipient's KMS, where it could be one of several", uri)
    .addOption(new Option("--kind <kind>", "the kind of key").choices(["gmk", "mkfc"]).default("gmk"))
    .addOption(new Option("--dialect <name>", "all that one vendor's receiver needs").choices(DIALECT_NAMES))
    .addOption(profileOption())
    .option("--hide-identities", "send UIDs in place of URIs")
    .option("--to-self", "let the sender open the message too")
    .option("--policy", "include the default SRTP policy")
    .addOption(
      new Option("--parameters-layout <name>", "early-cbc is a reconstruction")
        .choices(["authenticated", "early-cbc"])
        .default("authenticated"),
    )
    .option("--stripped-pairing-value", "hash g^r without leading zeros, for a recipient that does the same")
    .option("--text <text>", "a description that travels with the key")
    .option("--activation <time>", "when the key takes over (default: the message's time)", time)
    .option("--expiry <time>", "when the key stops being valid (default: never)", time)
    .option("--at <time>", "the message's time, which picks the key period (default: now)", time)
    .addOption(new Option("--format <name>", "xml is a GKTP document").choices(Object.keys(FORMATS)).default("hex"))
    .option("--show-keys", "also print the new key, on standard error")
    .action(run);
}

async function run(options: Options): Promise<void> {
  const { kind, group, text, expiry, at: now = new Date(), activation = now } = options;
  const keys = loadKeys(options);
  const key = GroupKey.generate({ kind, groups: [group], text, activation, expiry });
  try {
    const from = { uri: options.from, kmsUri: options.fromKms };
    const to = { uri: options.to, kmsUri: options.toKms, strippedPairingValue: options.strippedPairingValue };
    const { dialect, profile, hideIdentities, toSelf, policy, parametersLayout } = options;
    const payload = seal(key, {
      keys,
      from,
      to,
      now,
      dialect,
      profile,
      hideIdentities,
      toSelf,
      policy,
      parametersLayout,
    });
    if (!dialect && !profile) warning(DEFAULT_PROFILE_WARNING);
    await print(FORMATS[options.format](payload, key, options));
    if (options.showKeys) inform(`${kind.toUpperCase()} ${hex32(key.id)}: ${toHex(key.secret)}`);
  } finally {
    key.dispose();
    keys.dispose();
  }
}
