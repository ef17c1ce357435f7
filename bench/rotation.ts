// How long a rotation takes to reach 1,000 subscribers on loopback, against sealing alone. The server is a process of
// its own, with one worker and SQLite. The subscribers share this one, and read each NOTIFY without opening its keys.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { GroupDocument } from "../dist/documents/index.js";
import { Gms as Engine, openState } from "../dist/gms/index.js";
import { sealBatch } from "../dist/index.js";
import { type Address, subscribe } from "../dist/server/index.js";
import { MAIN } from "./command.js";
import { Gms, GMS, GROUP, newMembers } from "./fixtures.js";
import { median, milliseconds } from "./results.js";
import type { Row } from "./row.js";

const SUBSCRIBERS = 1000;
const ROUNDS = 5;
const PATIENCE_MILLISECONDS = 60_000;

const { publicKey, privateKey } = await generateKeyPair("ES256");
const tokenFor = (member: string): Promise<string> =>
  new SignJWT({ mcptt_id: member, scope: "group_management_service" })
    .setProtectedHeader({ alg: "ES256" })
    .setExpirationTime("1h")
    .sign(privateKey);

export async function rotation(): Promise<Row[]> {
  return [await measure("udp"), await measure("tcp")];
}

async function measure(transport: "udp" | "tcp"): Promise<Row> {
  const folder = mkdtempSync(join(tmpdir(), "gktp-bench-"));
  const [state, jwks] = [join(folder, "state"), join(folder, "jwks.json")];
  const [{ kms, key, options }, members] = [new Gms(), [...newMembers(SUBSCRIBERS)]];
  const keys = [kms.certificate, kms.provision(GMS)];
  const gms = await Engine.create({
    ...(await openState(state, { create: true })),
    uri: GMS,
    keys,
    profile: "registered",
  });
  await gms.putGroup(GroupDocument.create({ uri: GROUP, members }));
  writeFileSync(jwks, JSON.stringify({ keys: [await exportJWK(publicKey)] }));
  const addresses = ["--http", "127.0.0.1:0", "--sip", "127.0.0.1:0"];
  const server = spawn(
    process.execPath,
    [MAIN, "gms", "serve", "--state", state, "--jwks", jwks, ...addresses, "--workers", "1"],
    { stdio: ["ignore", "pipe", "ignore"] },
  );
  const subscriptions = [];
  try {
    const { sip } = JSON.parse(String((await once(server.stdout, "data"))[0])) as { sip: Address };
    const arrivals = new Arrivals();
    for (const member of members) {
      const common = { server: { ...sip, transport }, uri: GMS, token: await tokenFor(member) };
      subscriptions.push(
        await subscribe({
          ...common,
          resources: [{ group: GROUP, part: "GKTPs" }],
          onChange: (change) => {
            if (change.type === "gktp")
              arrivals.note(
                member,
                change.document!.entries.map(({ id }) => id),
              );
          },
        }),
      );
    }
    const rounds = [];
    for (let round = 0; round <= ROUNDS; round++) {
      const sealing = milliseconds(() => [...sealBatch(key, members, options)]);
      const start = performance.now();
      await gms.rotate(GROUP);
      await arrivals.allHave((await gms.status(GROUP)).groups[0]!.keys.at(-1)!.id);
      if (round > 0) rounds.push({ sealing, reaching: performance.now() - start });
    }
    // A rotation seals two payloads a member: the new key, and the old one with its expiry.
    const ratio = median(rounds.map(({ sealing, reaching }) => reaching / sealing));
    const name = `A rotation reaches ${SUBSCRIBERS.toLocaleString("en")} who subscribed over ${transport.toUpperCase()}`;
    return {
      name,
      milliseconds: median(rounds.map(({ reaching }) => reaching)),
      remark: `none lost; ${ratio.toFixed(2)} times one batch for them, of which it needs two`,
    };
  } finally {
    await Promise.all(subscriptions.map((subscription) => subscription.close()));
    server.kill();
    await Promise.all([once(server, "exit"), gms.close()]);
    rmSync(folder, { recursive: true });
  }
}

/** Who has been sent which key. */
class Arrivals {
  readonly #holders = new Map<string, Set<string>>();

  note(member: string, keyIds: string[]): void {
    for (const id of keyIds) this.#holders.set(id, (this.#holders.get(id) ?? new Set<string>()).add(member));
  }

  async allHave(keyId: string): Promise<void> {
    const missing = (): number => SUBSCRIBERS - (this.#holders.get(keyId)?.size ?? 0);
    for (const start = performance.now(); missing() > 0; await new Promise((resolve) => setTimeout(resolve, 5))) {
      if (performance.now() - start > PATIENCE_MILLISECONDS)
        throw new Error(`${missing()} subscribers never got the key`);
    }
  }
}
