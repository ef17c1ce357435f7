/** Milliseconds between updates. A job that is shorter shows none. */
const INTERVAL = 250;

/** One line on standard error that is written over, if that is a terminal. */
export class Progress {
  #done = 0;
  #last = performance.now();
  #shown = false;

  constructor(
    private readonly unit: string,
    private readonly total?: number,
  ) {}

  advance(amount: number): void {
    this.#done += amount;
    if (!process.stderr.isTTY || performance.now() - this.#last < INTERVAL) return;
    const [done, total] = [this.#done, this.total].map((count) => count && Math.round(count).toLocaleString("en"));
    const text = this.total
      ? `${done} of ${total} ${this.unit} (${Math.floor((100 * this.#done) / this.total)}%)`
      : `${done} ${this.unit}`;
    process.stderr.write(`\r${text}\x1b[K`);
    this.#last = performance.now();
    this.#shown = true;
  }

  /** Makes way for other output. */
  clear(): void {
    if (this.#shown) process.stderr.write("\r\x1b[K");
    this.#shown = false;
  }
}
