// Requests that we send, other than INVITE (RFC 3261 17.1.2).
import { GktpError } from "../../base/errors.js";
import { parseParameters } from "../../sip/headers.js";
import type { Message } from "../../sip/message.js";
import type { Address } from "../options.js";
import { hostPort } from "./addresses.js";
import { listOf, newToken, type Request, sequenceOf, statusOf, writeMessage } from "./message.js";
import type { Flow, Transport } from "./transport.js";
import { T1, T2, TRANSACTION_MILLISECONDS } from "./waiting.js";

/** RFC 3261 18.1.1 */
const UDP_OCTETS = 1300;
const DATAGRAM_OCTETS = 65_000;
/** Datagrams that may be unanswered at once, and how long one counts, so that silent peers do not hold up the rest. */
const WINDOW = 48;
const WINDOW_MILLISECONDS = 40;

/** Where a dialog's requests go. */
export interface Destination {
  readonly flow: Flow;
  /** Our own address. */
  readonly local: Address;
  /** Where, on the flow's host, to try for a connection. */
  readonly tcpPort: number;
  /** Set once that has failed, so that the next request does not wait for it too. */
  refusesTcp?: boolean;
  /** The peer came over TCP only because its request was large, and listens for UDP on `tcpPort` too. */
  readonly alsoUdp?: boolean;
}

const failure = (problem: string): GktpError => new GktpError("peer-failed", problem);

export const contactFor = ({ local, flow }: Destination): string =>
  `<sip:${hostPort(local)}${flow.connection ? ";transport=tcp" : ""}>`;

export class ClientTransactions {
  readonly #pending = new Map<string, { method: string; settle: (result: Message | GktpError) => void }>();
  readonly #waiting: (() => void)[] = [];
  #inWindow = 0;
  #isClosed = false;

  constructor(private readonly transport: Transport) {}

  /** Gives the final response. Throws `peer-failed` if there is none. */
  async send(request: Request, to: Destination): Promise<Message> {
    const { flow } = to;
    const branch = `z9hG4bK${newToken()}`;
    const write = (protocol: string): Buffer =>
      writeMessage(
        `${request.method} ${request.uri} SIP/2.0`,
        [
          ["Via", `SIP/2.0/${protocol} ${hostPort(to.local)};branch=${branch};rport`],
          ["Max-Forwards", 70],
          ...request.fields,
        ],
        request.body,
      );
    const run = (bytes: Buffer, over: Flow): Promise<Message> => this.#run(request.method, branch, bytes, over);
    try {
      if (flow.connection?.isOpen) return await run(write("TCP"), flow);
    } catch (error) {
      if (flow.connection?.isOpen) throw error;
    }

    const datagram = write("UDP");
    const peer = { host: flow.host, port: to.tcpPort };
    const needsTcp = (!!flow.connection && !to.alsoUdp) || datagram.length > DATAGRAM_OCTETS;
    if (needsTcp || (datagram.length > UDP_OCTETS && !to.refusesTcp)) {
      const connection = await this.transport.connect(peer, needsTcp ? "needed" : "preferred");
      try {
        if (!connection) throw failure(`cannot connect to ${hostPort(peer)}`);
        return await run(write("TCP"), { ...peer, connection });
      } catch (error) {
        if (needsTcp || connection?.isOpen) throw error;
        to.refusesTcp = true;
      }
    }
    const leave = await this.#enterWindow();
    return run(datagram, flow.connection ? peer : flow).finally(leave);
  }

  /** Takes a response. Only those who saw the request know its branch. */
  receive(response: Message): void {
    const branch = parseParameters(listOf(response, "via")[0] ?? "").parameters.get("branch");
    const pending = this.#pending.get(branch ?? "");
    if (pending && response.isWhole && pending.method === sequenceOf(response)?.method) pending.settle(response);
  }

  close(): void {
    this.#isClosed = true;
    for (const { settle } of this.#pending.values()) settle(failure("closed before the answer came"));
  }

  #run(method: string, branch: string, bytes: Buffer, flow: Flow): Promise<Message> {
    return new Promise((resolve, reject) => {
      if (this.#isClosed || flow.connection?.isOpen === false) return reject(failure("the connection is closed"));
      let interval = T1;
      let again: NodeJS.Timeout | undefined;
      const transmit = (): void => {
        this.transport.send(bytes, flow);
        again = setTimeout(transmit, interval);
        interval = Math.min(2 * interval, T2);
      };
      const settle = (result: Message | GktpError): void => {
        if (!(result instanceof GktpError) && statusOf(result) < 200) return void (interval = T2);
        [again, deadline].forEach(clearTimeout);
        release?.();
        this.#pending.delete(branch);
        if (result instanceof GktpError) reject(result);
        else resolve(result);
      };
      const fail = (problem: string) => () => settle(failure(`${hostPort(flow)} ${problem}`));
      const deadline = setTimeout(fail(`did not answer a ${method}`), TRANSACTION_MILLISECONDS);
      const release = flow.connection?.request(bytes, fail("closed the connection"));
      this.#pending.set(branch, { method, settle });
      if (!flow.connection) transmit();
    });
  }

  /** Waits for a place, and gives the function that frees it. */
  async #enterWindow(): Promise<() => void> {
    if (this.#inWindow < WINDOW) this.#inWindow++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    let hasLeft = false;
    const leave = (): void => {
      if (hasLeft) return;
      hasLeft = true;
      clearTimeout(timer);
      const next = this.#waiting.shift();
      if (next) next();
      else this.#inWindow--;
    };
    const timer = setTimeout(leave, WINDOW_MILLISECONDS);
    return leave;
  }
}
