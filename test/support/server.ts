// Servers on loopback, with an identity provider of their own. They come from dist/, where their workers can load.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { onTestFinished } from "vitest";
import { Gms, MemoryStore } from "../../dist/gms/index.js";
import { KeyStore, LocalKms } from "../../dist/index.js";
import { serve } from "../../dist/server/index.js";
import { seededRandom } from "./random.js";

export const LOOPBACK = { host: "127.0.0.1", port: 0 };
export const SCOPE = "openid 3gpp:mc:ptt_service 3gpp:mc:ptt_group_management_service";

const { publicKey, privateKey } = await generateKeyPair("ES256");
export const jwks = { keys: [await exportJWK(publicKey)] };

export function tokenFor(identity, claims = {}, key = privateKey) {
  const exp = Math.floor(Date.now() / 1000) + 3600;
  return new SignJWT({ mcptt_id: identity, scope: SCOPE, exp, ...claims })
    .setProtectedHeader({ alg: "ES256" })
    .sign(key);
}

/** A provider's KMS and GMS. The GMS is `sip:gms.DOMAIN`. */
export async function newProvider(domain = "example.org", options = {}) {
  const kms = LocalKms.generate({
    kmsUri: `kms.${domain}`,
    domains: [domain, `gms.${domain}`],
    random: seededRandom(domain),
  });
  const uri = `sip:gms.${domain}`;
  const keys = [kms.certificate, kms.provision(uri)];
  const state = { store: new MemoryStore(), secret: "s".repeat(32) };
  const gms = await Gms.create({ ...state, uri, keys, ...options });
  const keysOf = (user, ...others) =>
    new KeyStore(kms.certificate, kms.provision(user), ...others.map((other) => other.kms.certificate));
  return { kms, uri, gms, keysOf, reopen: () => Gms.open(state) };
}

/** A server that lasts as long as the test. `logs` has its log entries. */
export async function startServer(gms, options = {}) {
  const logs = [];
  const server = await serve({ gms, jwks, http: LOOPBACK, workers: 1, log: (entry) => logs.push(entry), ...options });
  onTestFinished(() => server.close());
  return { ...server, logs };
}

/** A TLS certificate for an address, and its key. */
export function selfSigned(name, address = "127.0.0.1") {
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout - -out -`;
  const words = [...request.split(" "), "-addext", `subjectAltName=IP:${address}`];
  const [key, cert] = execFileSync("openssl", words, { encoding: "utf8", stdio: "pipe" }).split(/(?=-----BEGIN CERT)/);
  return { cert, key };
}

export async function freePort(host = LOOPBACK.host) {
  const server = createServer().listen(0, host);
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}
