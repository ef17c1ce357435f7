// A member that subscribes once, for longer than the soak lasts. One thread cannot open what 500 are sent, so only some
// open each document as it comes. The others keep the latest, and open that at the end.
import type { GktpDocument } from "../../dist/documents/index.js";
import { Keyring, KeyStore, type LocalKms } from "../../dist/index.js";
import { type Address, subscribe } from "../../dist/server/index.js";
import { tokenFor } from "../tokens.js";
import { GMS, GROUP } from "./site.js";

const hex = (keyId: number): string => keyId.toString(16).padStart(8, "0");

export class Radio {
  /** The key IDs of all that it has been sent, whether or not it could open it. */
  readonly sent = new Set<string>();
  #latest?: { readonly document: GktpDocument; readonly at: Date };
  readonly #keys: KeyStore;
  readonly #keyring: Keyring;

  constructor(
    readonly uri: string,
    private readonly kms: LocalKms,
    readonly opensAll: boolean,
  ) {
    this.#keys = new KeyStore(kms.certificate);
    this.#keyring = new Keyring({ keys: this.#keys, from: GMS });
  }

  get sendingKeyId(): string | undefined {
    const key = this.#keyring.sendingKey(GROUP);
    return key && hex(key.keyId);
  }

  /** The current key comes first in a document. */
  get newestKeyId(): string | undefined {
    return this.opensAll ? this.sendingKeyId : this.#latest?.document.entries[0]?.id;
  }

  openLatest(): void {
    if (this.opensAll || !this.#latest) return;
    this.provision(this.#latest.at);
    this.#keyring.take(this.#latest.document);
  }

  /** A leaver goes on getting its own keys too. */
  provision(at: Date): void {
    this.#keys.add(this.kms.provision(this.uri, { at }));
  }

  async subscribe(server: Address, onError: (error: unknown) => void): Promise<void> {
    await subscribe({
      ...{ server, uri: GMS, token: await tokenFor(this.uri), expiresSeconds: 86_400, onError },
      keyring: this.opensAll ? this.#keyring : undefined,
      resources: [{ group: GROUP, part: "GKTPs" }],
      onChange: (change) => {
        if (change.type !== "gktp" || !change.document) return;
        this.#latest = { document: change.document, at: new Date() };
        for (const { id } of change.document.entries) this.sent.add(id);
      },
    });
  }
}
