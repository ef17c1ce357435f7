import type { Socket } from "node:net";
import { attempt, GktpError } from "../../base/errors.js";
import { StreamFramer } from "../../capture/protocols/framer.js";

/** How long a message may take to arrive, and a connection that nothing holds may go without one. */
const PATIENCE_MILLISECONDS = 32_000;
/** What may wait for a peer that does not read. */
const UNSENT_OCTETS = 8 * 1024 * 1024;
const PING = Buffer.from("\r\n\r\n");

/** One TCP connection, cut into messages. */
export class Connection {
  readonly #framer = new StreamFramer();
  readonly #holders = new Set<() => void>();
  readonly #timer = setTimeout(() => this.#check(), PATIENCE_MILLISECONDS).unref();

  constructor(
    private readonly socket: Socket,
    private readonly messageOctets: number,
    private readonly onMessage: (bytes: Uint8Array) => void,
  ) {
    socket.setNoDelay(true).setKeepAlive(true, 60_000);
    socket.on("data", (bytes: Buffer) => this.#take(bytes));
    socket.on("error", () => socket.destroy());
    socket.on("close", () => {
      clearTimeout(this.#timer);
      for (const onLost of [...this.#holders]) onLost();
    });
  }

  get isOpen(): boolean {
    return this.socket.writable;
  }

  /** Keeps it open while it is idle, until the function that this returns is called. */
  hold(onLost: () => void): () => void {
    this.#holders.add(onLost);
    return () => void this.#holders.delete(onLost);
  }

  send(bytes: Uint8Array): void {
    if (this.socket.writableLength > UNSENT_OCTETS) this.socket.destroy();
    else if (this.isOpen) this.socket.write(bytes);
  }

  #take(bytes: Buffer): void {
    const wasBetween = this.#framer.held === 0;
    if (wasBetween && bytes.equals(PING)) return this.send(PING.subarray(2)); // RFC 5626 3.5.1
    const messages = attempt(() => this.#framer.push(bytes));
    if (messages instanceof GktpError || this.#framer.held > this.messageOctets) return void this.socket.destroy();
    if (messages.some(({ length }) => length > this.messageOctets)) return void this.socket.destroy();
    if (messages.length > 0 || (wasBetween && this.#holders.size > 0)) this.#timer.refresh();
    for (const message of messages) this.onMessage(message);
  }

  #check(): void {
    if (this.#holders.size > 0 && this.#framer.held === 0) this.#timer.refresh();
    else this.socket.destroy();
  }
}
