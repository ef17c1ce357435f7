// Transactions on a GMS's store, with what is worth keeping between them.
import { unixSeconds } from "../../base/time.js";
import { Credentials } from "./credentials.js";
import { Edit } from "./edit.js";
import type { Outcome } from "./outcome.js";
import { type Identity, ROWS } from "./records.js";
import type { Store } from "../store/store.js";
import type { Row, Vault } from "./vault.js";
import { type Context, RosterCache, View } from "./view.js";

export class State {
  readonly #store: Store;
  readonly #context: Context;
  #credentials?: { revision: number; value: Credentials };

  constructor(
    store: Store,
    vault: Vault,
    readonly now: () => Date,
  ) {
    this.#store = store;
    this.#context = { vault, rosters: new RosterCache() };
  }

  read<T>(work: (view: View) => Promise<T> | T): Promise<T> {
    return this.#store.read(async (reading) =>
      work(new View(this.#context, reading, await View.headOf(this.#context, reading))),
    );
  }

  /** All or nothing. It resolves once the changes are durable. */
  write(work: (edit: Edit) => Promise<void> | void): Promise<Outcome> {
    return this.#store.write(async (writing) => {
      const edit = new Edit(this.#context, writing, await View.headOf(this.#context, writing), unixSeconds(this.now()));
      await work(edit);
      return edit.commit();
    });
  }

  /** A write that only keeps what could be made again, and so is no revision. */
  cache<T>(work: (view: View, put: (rows: readonly Row[]) => Promise<void>) => Promise<T>): Promise<T> {
    return this.#store.write(async (writing) => {
      const view = new View(this.#context, writing, await View.headOf(this.#context, writing));
      return work(view, (rows) => this.#context.vault.put(writing, rows));
    });
  }

  /** As of `view`. Those that it replaces may still be sealing, and are wiped when they are collected. */
  async credentials(view: View): Promise<Credentials> {
    const revision = view.head.identityRevision;
    if (this.#credentials?.revision === revision) return this.#credentials.value;
    const value = new Credentials(await view.row<Identity>(ROWS.identity));
    this.#credentials = { revision, value };
    return value;
  }

  async close(): Promise<void> {
    this.#credentials?.value.dispose();
    await this.#store.close();
  }
}
