import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { createInterface } from "node:readline";

export interface Answer {
  /** As the driver measured it, without the pipe. */
  readonly milliseconds: number;
  readonly result: Uint8Array;
}

/** A running driver.c. */
export class Peer {
  readonly #process: ChildProcessWithoutNullStreams;
  readonly #lines: AsyncIterator<string, undefined>;

  constructor(
    driver: string,
    readonly configuration: "adx" | "no-adx",
  ) {
    this.#process = spawn(driver, [configuration]);
    this.#process.stderr.pipe(process.stderr);
    this.#lines = createInterface({ input: this.#process.stdout })[Symbol.asyncIterator]();
  }

  /** Runs `command` for each list of arguments, one straight after the other. */
  async run(command: string, requests: Uint8Array[][]): Promise<Answer[]> {
    const line = (request: Uint8Array[]): string =>
      `${command} ${request.map((bytes) => Buffer.from(bytes).toString("hex")).join(" ")}\n`;
    this.#process.stdin.write(requests.map(line).join(""));
    const answers: Answer[] = [];
    while (answers.length < requests.length) {
      const { value } = await this.#lines.next();
      if (value === undefined) throw new Error(`wolfSSL's driver stopped during ${command}`);
      const [nanoseconds, hex = ""] = value.split(" ");
      answers.push({ milliseconds: Number(nanoseconds) / 1e6, result: Buffer.from(hex, "hex") });
    }
    return answers;
  }

  close(): void {
    this.#process.stdin.end();
  }
}
