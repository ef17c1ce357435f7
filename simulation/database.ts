// A store that can fall back to an earlier state behind its users' backs.
import type { Reading, Store, Writing } from "../src/gms/index.js";
import type { Engine } from "./engine.js";

export type Backup = readonly (readonly [string, Uint8Array])[];

export class Database implements Store {
  #store: Store;

  constructor(private readonly engine: Engine) {
    this.#store = new engine.MemoryStore();
  }

  read<T>(work: (reading: Reading) => Promise<T>): Promise<T> {
    return this.#store.read(work);
  }

  write<T>(work: (writing: Writing) => Promise<T>): Promise<T> {
    return this.#store.write(work);
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  backUp(): Promise<Backup> {
    return this.read(async (reading) => {
      const keys = await reading.list("");
      return (await reading.get(keys)).map((value, i) => [keys[i]!, value!] as const);
    });
  }

  async fallBackTo(backup: Backup): Promise<void> {
    this.#store = new this.engine.MemoryStore();
    await this.write((writing) => writing.put(backup));
  }
}
