// A member that subscribes once, for longer than the soak lasts, and opens all that it is sent.
import { Keyring, KeyStore, type LocalKms } from "../../dist/index.js";
import { type Address, subscribe } from "../../dist/server/index.js";
import { tokenFor } from "../tokens.js";
import { GMS, GROUP } from "./site.js";

const hex = (keyId: number): string => keyId.toString(16).padStart(8, "0");

export class Radio {
  /** The key IDs of all that it has been sent, whether or not it could open it. */
  readonly sent = new Set<string>();
  readonly #keys: KeyStore;
  readonly #keyring: Keyring;

  constructor(
    readonly uri: string,
    private readonly kms: LocalKms,
  ) {
    this.#keys = new KeyStore(kms.certificate);
    this.#keyring = new Keyring({ keys: this.#keys, from: GMS });
  }

  get sendingKeyId(): string | undefined {
    const key = this.#keyring.sendingKey(GROUP);
    return key && hex(key.keyId);
  }

  /** A leaver goes on getting its own keys too. */
  provision(at: Date): void {
    this.#keys.add(this.kms.provision(this.uri, { at }));
  }

  async subscribe(server: Address, onError: (error: unknown) => void): Promise<void> {
    await subscribe({
      ...{ server, uri: GMS, token: await tokenFor(this.uri), expiresSeconds: 86_400, keyring: this.#keyring, onError },
      resources: [{ group: GROUP, part: "GKTPs" }],
      onChange: (change) => {
        for (const { id } of change.type === "gktp" ? (change.document?.entries ?? []) : []) this.sent.add(id);
      },
    });
  }
}
