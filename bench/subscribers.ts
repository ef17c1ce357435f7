// The lock-out through the server: from an XCAP DELETE of one member to the last NOTIFY of 1,000 subscribers, on
// loopback. The server is a process of its own, with one worker and SQLite. The subscribers share this one, and read
// each NOTIFY without opening its keys.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { GroupDocument } from "../dist/documents/index.js";
import { type Address, subscribe, type Subscription } from "../dist/server/index.js";
import { runCommandOf } from "./command.js";
import { Gms, GMS, GROUP, newMembers } from "./fixtures.js";
import { JWKS, tokenFor } from "./tokens.js";

export const SUBSCRIBERS = 1000;
/** Members who do not subscribe, and are removed one a round. */
const LEAVERS = 20;
const OWNER = "sip:owner@example.org";
const PATIENCE_MILLISECONDS = 60_000;

/** A running `gktp gms serve` of any build, with its subscribers. */
export class Fleet {
  readonly #folder = mkdtempSync(join(tmpdir(), "gktp-bench-"));
  readonly #leavers = [...newMembers(LEAVERS)];
  readonly #subscriptions: Subscription[] = [];
  /** How many subscribers have been sent each key. */
  readonly #holders = new Map<string, Set<string>>();
  #server?: ChildProcess;
  #xcapRoot = "";
  #isPrepared = false;

  /** `main` is the build's command. With `prepares`, a removal waits until the server says that it has prepared. */
  constructor(
    private readonly main: string,
    private readonly prepares: boolean,
  ) {}

  async start(transport: "udp" | "tcp"): Promise<void> {
    const members = [...newMembers(SUBSCRIBERS)];
    const sip = await this.#serve(members);
    for (const member of members) {
      const subscription = await subscribe({
        ...{ server: { ...sip, transport }, uri: GMS, token: await tokenFor(member) },
        resources: [{ group: GROUP, part: "GKTPs" }],
        onChange: (change) => {
          for (const { id } of change.type === "gktp" ? change.document!.entries : [])
            this.#holders.set(id, (this.#holders.get(id) ?? new Set<string>()).add(member));
        },
      });
      this.#subscriptions.push(subscription);
    }
  }

  /** Waits until the server has nothing left to do. */
  async rest(): Promise<void> {
    await until(() => this.#isPrepared || !this.prepares, "the server never prepared");
    await sleep(500);
  }

  /** Milliseconds until every subscriber has been sent a new key. */
  async removeOne(): Promise<number> {
    const entry = encodeURIComponent(`entry[@uri="${this.#leavers.pop()}"]`);
    const url = `${this.#xcapRoot}/org.openmobilealliance.groups/users/${OWNER}/${GROUP}/~~/group/list-service/list/${entry}`;
    const [known, headers] = [new Set(this.#holders.keys()), { authorization: `Bearer ${await tokenFor(OWNER)}` }];
    this.#isPrepared = false;
    const start = performance.now();
    const { status } = await fetch(url, { method: "DELETE", headers });
    if (status !== 200) throw new Error(`the DELETE was answered with ${status}`);
    const allHaveIt = (): boolean =>
      [...this.#holders].some(([id, { size }]) => !known.has(id) && size === SUBSCRIBERS);
    await until(allHaveIt, "some subscribers never got the key");
    return performance.now() - start;
  }

  async close(): Promise<void> {
    await Promise.all(this.#subscriptions.map((subscription) => subscription.close()));
    if (this.#server?.kill()) await once(this.#server, "exit");
    rmSync(this.#folder, { recursive: true });
  }

  async #serve(members: string[]): Promise<Address> {
    const file = (name: string, content: string): string => {
      writeFileSync(join(this.#folder, name), content);
      return join(this.#folder, name);
    };
    const [{ kms }, state] = [new Gms(), ["--state", join(this.#folder, "state")]];
    const keys = ["--keys", file("init.xml", kms.initResponse()), "--keys", file("keys.xml", kms.keyProvResponse(GMS))];
    runCommandOf(this.main, "gms", "init", ...state, ...keys, "--gms", GMS, "--profile", "registered");
    const group = GroupDocument.create({ uri: GROUP, members: [...members, ...this.#leavers] });
    runCommandOf(this.main, "gms", "put", ...state, file("group.xml", group.toString()), "--owner", OWNER);

    const jwks = file("jwks.json", JWKS);
    const config = file("config.json", JSON.stringify({ limits: { requestsPerSecond: 100_000 } }));
    const options = [
      "--jwks",
      jwks,
      "--config",
      config,
      "--http",
      "127.0.0.1:0",
      "--sip",
      "127.0.0.1:0",
      "--workers",
      "1",
    ];
    const server = spawn(process.execPath, [this.main, "gms", "serve", ...state, ...options]);
    this.#server = server;
    createInterface({ input: server.stderr }).on("line", (line) => (this.#isPrepared ||= line.includes('"prepared"')));
    const { sip, xcapRoot } = JSON.parse(String((await once(server.stdout, "data"))[0])) as {
      sip: Address;
      xcapRoot: string;
    };
    this.#xcapRoot = xcapRoot;
    return sip;
  }
}

async function until(isDone: () => boolean, otherwise: string): Promise<void> {
  for (const start = performance.now(); !isDone(); await sleep(2))
    if (performance.now() - start > PATIENCE_MILLISECONDS) throw new Error(otherwise);
}
