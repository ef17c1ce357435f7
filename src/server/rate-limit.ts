/** A sender may use up this many seconds' worth at once. */
const BURST_SECONDS = 10;
/** Past this, the sender that has been quiet longest is forgotten. */
const MOST_SENDERS = 100_000;

export class RateLimit {
  /** For each sender, when all its requests so far will have been paid for. */
  readonly #paidUntil = new Map<string, number>();

  constructor(
    private readonly perSecond: number,
    private readonly clock: () => number = () => performance.now(),
  ) {}

  /** Counts a request, unless it is one too many. */
  admits(sender: string): boolean {
    const now = this.clock();
    const until = Math.max(this.#paidUntil.get(sender) ?? now, now) + 1000 / this.perSecond;
    if (until - now > 1000 * BURST_SECONDS) return false;
    this.#paidUntil.delete(sender);
    this.#paidUntil.set(sender, until);
    if (this.#paidUntil.size > MOST_SENDERS) this.#paidUntil.delete(this.#paidUntil.keys().next().value!);
    return true;
  }
}
