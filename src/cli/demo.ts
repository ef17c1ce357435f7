// The whole job, told step by step.
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { equalBytes, hex32 } from "../base/bytes.js";
import { GktpError, printable } from "../base/errors.js";
import { GktpDocument } from "../documents/gktp/document.js";
import { LocalKms } from "../identity/local-kms.js";
import { GroupKey } from "../transport/group-key.js";
import { seal } from "../transport/seal.js";
import { parseFile, PUBLIC, replaceFile, SECRET, withFile } from "./files.js";
import { loadKeys } from "./key-files.js";
import { holdsKms, loadKms, saveKms } from "./kms-folder.js";
import { print } from "./output.js";

const GROUP = "sip:engine-7@example.org";
const MEMBERS = ["alice", "bob", "carol"];
const OUTSIDER = "mallory";
/** Marks a folder as the demo's own, which it may write to again. */
const MARK = "ABOUT-THIS-DEMO.txt";

const uriOf = (name: string): string => `sip:${name}@example.org`;
const GMS = uriOf("gms");

export async function runDemo(folder: string): Promise<void> {
  const say = (...lines: string[]): Promise<void> => print(`${lines.map(printable).join("\n")}\n`);
  const keysOf = (name: string): string => join(folder, "keys", name);
  const documentOf = (name: string): string => join(folder, "documents", `${name}.xml`);
  claim(folder);

  const kmsFolder = join(folder, "kms");
  if (!holdsKms(kmsFolder)) saveKms(kmsFolder, LocalKms.generate({ kmsUri: "kms.example.org" }));
  const kms = loadKms(kmsFolder);
  for (const name of ["gms", ...MEMBERS, OUTSIDER]) {
    replaceFile(join(keysOf(name), "kms-init.xml"), kms.initResponse(), PUBLIC);
    replaceFile(join(keysOf(name), "keyprov.xml"), kms.keyProvResponse(uriOf(name)), SECRET);
  }
  kms.dispose();
  await say(`1. The KMS gave identity keys to the GMS, ${MEMBERS.join(", ")} and ${OUTSIDER}.`);

  const gmk = GroupKey.generate({ groups: [GROUP], text: "Engine 7" });
  const keys = loadKeys({ keys: [keysOf("gms")] });
  for (const name of MEMBERS) {
    const payload = seal(gmk, { keys, from: GMS, to: uriOf(name) });
    replaceFile(
      documentOf(name),
      GktpDocument.create(GROUP)
        .add({ kind: "gmk", id: hex32(gmk.id), payload })
        .toString(),
      PUBLIC,
    );
  }
  await say(`2. The GMS made GMK ${hex32(gmk.id)} for ${GROUP}, and sealed it into a GKTP document for each member.`);

  const openAs = (name: string): string => {
    const document = parseFile(documentOf("alice"), (bytes) => GktpDocument.parse(bytes));
    const { key, error } = document.open({ keys: loadKeys({ keys: [keysOf(name)] }), from: GMS })[0]!;
    if (error) return `was refused: ${error.message} [${error.code}]`;
    return `got GMK ${hex32(key.id)}, ${equalBytes(key.secret, gmk.secret) ? "the key" : "NOT the key"} that the GMS made`;
  };
  await say(`3. alice opened her document and ${openAs("alice")}.`);
  await say(`4. ${OUTSIDER}, who is no member, tried the same document and ${openAs(OUTSIDER)}.`);

  const gktp = process.env.npm_command === undefined ? "gktp" : "npx gktp";
  await say(
    "",
    `The files are in ${folder}. Try:`,
    `  ${gktp} decode ${shell(documentOf("alice"))} --keys ${shell(keysOf("alice"))} --from ${GMS}`,
    `  ${gktp} seal --keys ${shell(keysOf("gms"))} --from ${GMS} --to ${uriOf("bob")} --group ${GROUP}`,
    `  ${gktp} kms provision ${shell(kmsFolder)} ${uriOf("dave")}`,
  );
}

/** Refuses a folder in which the demo could overwrite something that is not its own. */
function claim(folder: string): void {
  withFile(folder, () => {
    const names = existsSync(folder) ? readdirSync(folder) : [];
    const clash = names.includes(MARK) ? undefined : names.find((name) => ["kms", "keys", "documents"].includes(name));
    if (clash)
      throw new GktpError("io", `the demo would write into "${clash}", which is not its own: name another folder`);
  });
  replaceFile(
    join(folder, MARK),
    "Made by `gktp demo`, which may overwrite these files. The keys are for trying things out.\n",
    PUBLIC,
  );
}

/** A path as it would be typed in a shell. */
function shell(path: string): string {
  if (/^[\w@%+=:,./-]+$/.test(path)) return path;
  return process.platform === "win32" ? `"${path}"` : `'${path.replaceAll("'", "'\\''")}'`;
}
