// Notices changes to the state, whether this instance made them, another, or the command line.
import type { Outcome } from "../gms/state/outcome.js";
import type { Gms } from "../gms/gms.js";
import type { Log } from "./log.js";

const POLL_MILLISECONDS = 250;
const UPKEEP_MILLISECONDS = 60_000;

export class ChangeFeed {
  readonly #listeners: (() => Promise<void> | void)[] = [];
  readonly #timers: NodeJS.Timeout[];
  #version?: string;
  #looking?: Promise<void>;
  #upkeep?: Promise<unknown>;
  #isFailing = false;

  constructor(
    private readonly gms: Gms,
    private readonly log: Log,
  ) {
    const upkeep = (): unknown =>
      (this.#upkeep ??= this.after(gms.maintain())
        .catch((error) => log.error("upkeep-failed", error))
        .finally(() => (this.#upkeep = undefined)));
    this.#timers = [setInterval(() => this.#look(), POLL_MILLISECONDS), setInterval(upkeep, UPKEEP_MILLISECONDS)];
    upkeep();
  }

  /** `listener` runs, in turn with the others, whenever anything may have changed, and again if it fails. */
  onChange(listener: () => Promise<void> | void): void {
    this.#listeners.push(listener);
  }

  /** Every write of this instance goes through here, so that its warnings are logged and it is passed on at once. */
  async after(write: Promise<Outcome>): Promise<Outcome> {
    const outcome = await write;
    for (const { code, group, message } of outcome.warnings) this.log.warning(code, { group, message });
    this.#look();
    return outcome;
  }

  async close(): Promise<void> {
    this.#timers.splice(0).forEach(clearInterval);
    await Promise.all([this.#looking, this.#upkeep]);
  }

  #look(): void {
    if (this.#timers.length > 0) this.#looking ??= this.#catchUp().finally(() => (this.#looking = undefined));
  }

  async #catchUp(): Promise<void> {
    try {
      for (let version; (version = await this.gms.version()) !== this.#version; this.#version = version) {
        for (const listener of this.#listeners) await listener();
      }
      this.#isFailing = false;
    } catch (error) {
      if (!this.#isFailing) this.log.error("state-unavailable", error);
      this.#isFailing = true;
    }
  }
}
