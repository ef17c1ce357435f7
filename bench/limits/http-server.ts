// A server on loopback for the trials of areas/http.ts, and ways to talk to it.
import { strictEqual } from "node:assert";
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { GroupDocument } from "../../dist/documents/index.js";
import { Gms, MemoryStore } from "../../dist/gms/index.js";
import { LocalKms } from "../../dist/index.js";
import { serve, type ServerConfig, XcapClient } from "../../dist/server/index.js";

export const GROUP = "sip:group@example.org";
export const OWNER = "sip:owner@example.org";
export const LOOPBACK = "127.0.0.1";
export const SELECTOR = `org.openmobilealliance.groups/global/byGroupID/${GROUP}`;

const { publicKey, privateKey } = await generateKeyPair("ES256");

/** The owner's access token, made longer by about 4/3 of `padding`. */
export function tokenOf(padding = 0): Promise<string> {
  return new SignJWT({ mcptt_id: OWNER, scope: "group_management_service", padding: "x".repeat(padding) })
    .setProtectedHeader({ alg: "ES256" })
    .setExpirationTime("1h")
    .sign(privateKey);
}

export interface Served {
  readonly gms: Gms;
  /** The owner of `GROUP`. */
  readonly client: XcapClient;
  readonly xcapRoot: string;
  open(): Promise<Socket>;
  /** The owner's request, up to but not including the empty line. */
  head(method: string, selector?: string): string;
}

export async function served(config: ServerConfig = {}): Promise<Served> {
  const kms = LocalKms.generate({ kmsUri: "kms.example.org" });
  const uri = "sip:gms@example.org";
  const keys = [kms.certificate, kms.provision(uri)];
  const gms = await Gms.create({ store: new MemoryStore(), secret: "s".repeat(32), uri, keys });
  await gms.putGroup(GroupDocument.create({ uri: GROUP, members: [OWNER] }), { location: { owner: OWNER, name: "g" } });
  const jwks = { keys: [await exportJWK(publicKey)] };
  const { xcapRoot } = await serve({ ...config, gms, jwks, http: { host: LOOPBACK, port: 0 }, workers: 1 });
  const { port, pathname } = new URL(xcapRoot);
  const token = await tokenOf();
  return {
    gms,
    client: new XcapClient({ xcapRoot, token, timeoutSeconds: 300 }),
    xcapRoot,
    async open() {
      const socket = connect(Number(port), LOOPBACK).on("error", () => undefined);
      await once(socket, "connect");
      return socket;
    },
    head: (method, selector = SELECTOR) =>
      `${method} ${pathname}/${selector} HTTP/1.1\r\nHost: gms\r\nAuthorization: Bearer ${token}\r\n`,
  };
}

/** Sends `text`, and gives the status of the next response, or 0 if the connection closes first. */
export function ask(socket: Socket, text: string): Promise<number> {
  return new Promise((resolve) => {
    if (socket.destroyed) return resolve(0);
    const closed = (): void => resolve(0);
    socket.once("close", closed).once("data", (data: Buffer) => {
      socket.off("close", closed);
      resolve(Number(data.toString("latin1", 9, 12)));
    });
    socket.write(text);
  });
}

/** Work whose request must be refused with this status. */
export function refusedWith(status: number, request: () => Promise<unknown>): () => Promise<void> {
  return async () => {
    const error = await request().catch((error: unknown) => error);
    strictEqual((error as { status?: number }).status, status, String(error));
  };
}
