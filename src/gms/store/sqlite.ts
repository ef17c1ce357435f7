import { setImmediate as nextTurn } from "node:timers/promises";
import { badArgument } from "../../base/arguments.js";
import { GktpError } from "../../base/errors.js";
import { checkOptions } from "../../base/options.js";
import { translate, whenFree } from "./sqlite-errors.js";
import { type Database, openDatabase, rollBack } from "./sqlite-file.js";
import { Rows } from "./sqlite-rows.js";
import type { Reading, Store, Writing } from "./store.js";

/** How a `SqliteStore` shares its file. */
export interface SqliteOptions {
  /** How long to wait for another connection's write before failing with `io`. A minute by default. */
  readonly waitSeconds?: number;
}

/** A snapshot starts at the first read, and not at BEGIN. */
const BEGIN_READ = "BEGIN; SELECT 1 FROM state WHERE 0";
const BEGIN_WRITE = "BEGIN IMMEDIATE";

/** A store in one SQLite file, which the processes of one machine may share. An instance's transactions take turns. */
export class SqliteStore implements Store {
  readonly #database: Database;
  readonly #path: string;
  readonly #waitMs: number;
  #rows?: Rows;
  #last: Promise<unknown> = Promise.resolve();
  #closing?: Promise<void>;

  private constructor(database: Database, path: string, waitMs: number) {
    this.#database = database;
    this.#path = path;
    this.#waitMs = waitMs;
  }

  /** Opens the file, or makes it. Only its owner can read it. */
  static async open(path: string, options: SqliteOptions = {}): Promise<SqliteStore> {
    if (typeof path !== "string" || path === "") throw badArgument("path", "the name of a file");
    checkOptions(options, { waitSeconds: "value" });
    const { waitSeconds = 60 } = options;
    if (typeof waitSeconds !== "number" || !(waitSeconds >= 0)) throw badArgument("waitSeconds", "0 or more");
    const waitMs = 1000 * waitSeconds;
    return new SqliteStore(await openDatabase(path, waitMs), path, waitMs);
  }

  /** Runs `work` on one snapshot, without waiting for another connection's write. */
  read<T>(work: (reading: Reading) => Promise<T>): Promise<T> {
    return this.#inTurn(BEGIN_READ, (rows) =>
      work({ get: (keys) => rows.get(keys), list: (prefix) => rows.list(prefix) }),
    );
  }

  /** Runs `work` under the file's write lock, and syncs its changes to disk. */
  write<T>(work: (writing: Writing) => Promise<T>): Promise<T> {
    return this.#inTurn(BEGIN_WRITE, work);
  }

  /** Lets the transactions that were asked for finish first. */
  close(): Promise<void> {
    return (this.#closing ??= this.#last.then(() => {
      this.#rows = undefined;
      try {
        // libsql keeps the file open until its statements are collected, so SQLite would not do this in time.
        this.#database.exec("PRAGMA wal_checkpoint(TRUNCATE)");
      } catch {
        // Nothing is lost: the next connection reads the log.
      }
      this.#database.close();
    }));
  }

  async #inTurn<T>(begin: string, work: (writing: Writing) => Promise<T>): Promise<T> {
    if (this.#closing) throw new GktpError("disposed", "the store is closed");
    const result = this.#last.then(() => this.#run(begin, work));
    // Native memory is freed between turns of the event loop, which a chain of transactions would never reach.
    const rest = (): Promise<void> => nextTurn();
    this.#last = result.then(rest, rest);
    return result;
  }

  async #run<T>(begin: string, work: (writing: Writing) => Promise<T>): Promise<T> {
    const database = this.#database;
    await whenFree(this.#path, this.#waitMs, () => {
      rollBack(database);
      database.exec(begin);
    });
    let failure: GktpError | undefined;
    // One failure fails the transaction, even if `work` catches it: SQLite may have rolled back already.
    const use = <R>(action: (rows: Rows) => R): Promise<R> => {
      if (failure) return Promise.reject(failure);
      try {
        return Promise.resolve(action((this.#rows ??= new Rows(database))));
      } catch (error) {
        // A libsql statement that has failed may repeat its error.
        this.#rows = undefined;
        return Promise.reject((failure = translate(this.#path, error)));
      }
    };
    try {
      const result = await work({
        get: (keys) => use((rows) => keys.map((key) => rows.get(key))),
        list: (prefix) => use((rows) => rows.list(prefix)),
        put: (entries) => use((rows) => entries.forEach(([key, value]) => rows.put(key, value))),
      });
      await use(() => database.exec("COMMIT"));
      return result;
    } finally {
      failure = new GktpError("disposed", "the transaction has ended");
      await whenFree(this.#path, 0, () => rollBack(database));
    }
  }
}
