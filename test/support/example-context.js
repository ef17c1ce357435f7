// What the manual's examples take for granted. `finish` runs after the example.
import console from "node:console";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { GroupKey, Keyring, KeyStore, LocalKms, seal, writeKmsResponse, readKmsResponse } from "gktp";
import { EccsiIssuer, SakkeIssuer } from "gktp/crypto";
import { GktpDocument, GroupDocument } from "gktp/documents";

const [gmsUri, alice, groupUri] = ["sip:gms@example.org", "sip:alice@example.org", "sip:engine-7@example.org"];
const LOOPBACK = { host: "127.0.0.1", port: 0 };
const kms = LocalKms.generate({ kmsUri: "kms.example.org" });
const keysOf = (uri) => new KeyStore(kms.certificate, kms.provision(uri));

export const sender = () => ({
  gmsUri,
  keys: keysOf(gmsUri),
  key: GroupKey.generate({ groups: [groupUri] }),
  members: [alice],
});

export function member() {
  const { key, keys: own } = sender();
  const payload = seal(key, { keys: own, from: gmsUri, to: alice });
  const xml = GktpDocument.create(groupUri).add({ kind: "gmk", id: "1", payload }).toString();
  const keyring = new Keyring({ keys: keysOf(alice), from: gmsUri });
  keyring.take(xml);
  return { gmsUri, groupUri, keys: keysOf(alice), payload, bytes: payload, xml, mki: keyring.sendingKey(groupUri).mki };
}

export function capture() {
  const folder = mkdtempSync(join(tmpdir(), "gktp-"));
  writeFileSync(join(folder, "message"), member().payload);
  return { path: join(folder, "message"), finish: () => rmSync(folder, { recursive: true }) };
}

export function responses() {
  const partner = readKmsResponse(LocalKms.generate({ kmsUri: "kms.partner.example" }).initResponse());
  return {
    kmsInitXml: kms.initResponse(),
    keyProvXml: kms.keyProvResponse(alice),
    nextPeriodKeyProvXml: kms.keyProvResponse(alice, { at: new Date(Date.now() + 1000 * kms.certificate.keyPeriod) }),
    partnerCertCacheXml: writeKmsResponse({ ...partner, type: "cert-cache" }),
  };
}

export function primitives() {
  const [sakke, eccsi, identity] = [SakkeIssuer.generate(), EccsiIssuer.generate(), Uint8Array.of(1, 2, 3)];
  const keys = { kmsPublicKey: sakke.kmsPublicKey, kpak: eccsi.kpak, rsk: sakke.issue(identity) };
  return { ...keys, ...eccsi.issue(identity), identity, ssv: new Uint8Array(16).fill(7), message: identity };
}

export async function store() {
  const { MemoryStore } = await import("gktp/gms");
  const data = new MemoryStore();
  const connect = async (shared) => {
    console.log("connected");
    return { read: (work) => shared.read(work), write: (work) => shared.write(work), close: async () => {} };
  };
  return { MyStore: { connect }, scratchDatabase: data };
}

/** A server on loopback with one group, of which alice is a member. */
async function site(group, config) {
  const [{ Gms, MemoryStore }, { serve }, jose] = await Promise.all(
    ["gktp/gms", "gktp/server", "jose"].map((name) => import(name)),
  );
  const { publicKey, privateKey } = await jose.generateKeyPair("ES256");
  const keys = [kms.certificate, kms.provision(gmsUri), kms.provision(group)];
  const gms = await Gms.create({ store: new MemoryStore(), secret: "s".repeat(32), uri: gmsUri, keys });
  await gms.putGroup(GroupDocument.create({ uri: group, members: [alice] }));
  const jwks = { keys: [await jose.exportJWK(publicKey)] };
  const server = await serve({ gms, jwks, http: LOOPBACK, workers: 1, log: () => {}, ...config });
  const currentAccessToken = () =>
    new jose.SignJWT({ mcptt_id: alice, scope: "3gpp:mc:ptt_group_management_service" })
      .setProtectedHeader({ alg: "ES256" })
      .setExpirationTime("1 hour")
      .sign(privateKey);
  return { gms, server, currentAccessToken };
}

export async function subscriber() {
  const { server, currentAccessToken } = await site(groupUri, { sip: LOOPBACK });
  const keyring = new Keyring({ keys: keysOf(alice), from: gmsUri });
  return { ...server.sip, gmsUri, groupUri, keyring, currentAccessToken, finish: () => server.close() };
}
