// A client for the KMS in a server's config.
import { etagOf } from "../../gms/state/digest.js";
import type { SharedKeys } from "../../identity/kms-security.js";
import { readSharedKey, writeSharedKey } from "../../identity/shared-key-file.js";
import { utf8 } from "../../base/bytes.js";
import type { NamedKey } from "../../protection/keys.js";
import type { Services } from "../services.js";
import { KmsClient } from "./client.js";
import { readNamedKeyFile, tokenFor } from "./credentials.js";

const NOTE = "kms-keys";

/** A TrK and an InK that the KMS has sent. They count for as long as the files hold the keys that they replaced. */
interface Replacement {
  readonly replaces: string;
  readonly keys: readonly string[];
}

const textsOf = ({ transportKey, integrityKey }: SharedKeys): string[] =>
  [transportKey, integrityKey].map((key) => (key ? writeSharedKey(key) : ""));

function keysFrom(texts: readonly string[]): SharedKeys {
  const [transportKey, integrityKey] = texts.map((text) =>
    text ? (readSharedKey(utf8(text)) as NamedKey) : undefined,
  );
  return { transportKey, integrityKey };
}

/** New keys go into the state, where every instance finds them. */
export async function connect(
  { gms, config }: Pick<Services, "gms" | "config">,
  uri: string,
  kmsUri?: string,
): Promise<KmsClient> {
  const [kms, { tls }] = [config.kms!, config];
  const inFiles = {
    transportKey: await readNamedKeyFile(kms.transportKeyFile),
    integrityKey: await readNamedKeyFile(kms.integrityKeyFile),
  };
  const replaces = etagOf(textsOf(inFiles).join());
  const stored = (await gms.host.readNotes<Replacement>(NOTE)).get(NOTE);
  return new KmsClient({
    ...{ url: kms.url, user: kms.user ?? uri, kmsUri, tls, token: () => tokenFor(kms, tls) },
    ...(stored?.replaces === replaces ? keysFrom(stored.keys) : inFiles),
    onNewKeys: (keys) => gms.host.writeNotes(() => [[NOTE, { replaces, keys: textsOf(keys) } satisfies Replacement]]),
  });
}
