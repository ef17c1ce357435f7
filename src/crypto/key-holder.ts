import { wipe } from "../base/bytes.js";
import { GktpError } from "../base/errors.js";

/** A secret to wipe, or something in the core's memory to let go of. */
type Possession = Uint8Array | { drop(): void };

function giveUp(possessions: Possession[]): void {
  for (const possession of possessions.splice(0)) {
    if ("drop" in possession) possession.drop();
    else wipe(possession);
  }
}

const abandoned = /* @__PURE__ */ new FinalizationRegistry(giveUp);

/** An object that keeps keys or tables. If it is dropped without `dispose`, garbage collection does the same later. */
export abstract class KeyHolder {
  readonly #possessions: Possession[] = [];
  #disposed = false;

  constructor() {
    abandoned.register(this, this.#possessions, this);
  }

  /** Wipes this object's secrets and frees its tables. Any later use throws `disposed`. */
  dispose(): void {
    this.#disposed = true;
    abandoned.unregister(this);
    giveUp(this.#possessions);
  }

  /** @internal Takes charge of a possession, which must not refer back to this object. */
  protected own<T extends Possession>(possession: T): T {
    this.#possessions.push(possession);
    return possession;
  }

  /** @internal */
  protected checkAlive(): void {
    if (this.#disposed) throw new GktpError("disposed", `this ${this.constructor.name} has been disposed of`);
  }
}
