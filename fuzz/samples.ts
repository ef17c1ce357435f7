// Messages and documents for seeds, all made by our own code.
import { GktpDocument, GroupDocument, selectorOf, writeXcapDiff } from "../src/documents/index.js";
import { GroupKey, KeyStore, LocalKms, seal, type SealOptions } from "../src/index.js";

export const GMS = "sip:gms@example.org";
export const ALICE = "sip:alice@example.org";
export const GROUP = "sip:engine-7@example.org";
export const TEMPORARY = "sip:incident@example.org";

export const kms = LocalKms.generate({ kmsUri: "kms.example.org" });
export const keys = new KeyStore(kms.certificate, kms.provision(GMS), kms.provision(ALICE));

export const sealed = (options: Partial<SealOptions> = {}): Buffer =>
  Buffer.from(seal(GroupKey.generate({ groups: [GROUP] }), { keys, from: GMS, to: ALICE, ...options }));
export const mikey = sealed();

export const group = GroupDocument.create({
  uri: GROUP,
  members: [{ uri: ALICE, displayName: "Alice", priority: 3 }, GMS],
}).addRegrouped({ temporaryGroup: TEMPORARY, requestor: ALICE, constituents: [GROUP, "sip:ladder@example.org"] });

export const gktp = GktpDocument.create(GROUP)
  .add({ kind: "gmk", id: "1", payload: mikey, activation: new Date() }, { writeActivation: true })
  .add({ kind: "mkfc", id: "2", payload: mikey.subarray(0, 30) })
  .add({ kind: "gmk", id: "3", payload: mikey.subarray(0, 30), temporaryGroup: TEMPORARY });

export const xcapDiff = writeXcapDiff({
  xcapRoot: "https://example.org/",
  changes: [
    { type: "document", selector: selectorOf({ group: GROUP }), previousEtag: "a", newEtag: "b" },
    { type: "gktp", group: GROUP, part: "GKTPs", document: gktp },
  ],
});

export const join = (...parts: (string | Uint8Array | number[])[]): Buffer =>
  Buffer.concat(parts.map((part) => Buffer.from(part as string)));

export function sip(method: string, type: string, body: string | Uint8Array): Buffer {
  const head = [
    `${method} ${GMS} SIP/2.0`,
    "Via: SIP/2.0/UDP [2001:db8::1]:5060;branch=z9hG4bK1, SIP/2.0/TCP example.org",
    `From: "A \\"B\\"" <${ALICE}>;tag=1`,
    `t:\r\n ${GMS}`,
    "Contact: <sip:alice@192.0.2.1:5062;transport=tcp>",
    "Call-ID: 1",
    `CSeq: 1 ${method}`,
    "Expires: 600",
    `Content-Type: ${type}`,
    `Content-Length: ${Buffer.byteLength(body)}`,
  ];
  return join(head.join("\r\n"), "\r\n\r\n", body);
}

export const sdp = `v=0\r\nm=audio 9 RTP/SAVP 0\r\na=key-mgmt:mikey ${mikey.toString("base64")}\r\n`;
export const invite = sip("INVITE", "application/sdp", sdp);

export const messages = [
  invite,
  sip("NOTIFY", "application/xcap-diff+xml", xcapDiff),
  sip(
    "MESSAGE",
    'multipart/mixed;boundary="b"',
    join("--b\r\nContent-Type: application/mikey\r\n\r\n", mikey, "\r\n--b--\r\n"),
  ),
  join(
    "HTTP/1.1 200 OK\r\nContent-Type: application/sdp\r\nTransfer-Encoding: chunked\r\n\r\n",
    `${sdp.length.toString(16)}\r\n${sdp}\r\n0\r\n\r\n`,
  ),
  join(`SETUP rtsp://example.org RTSP/1.0\r\nKeyMgmt: prot=mikey; data="${mikey.toString("base64")}"\r\n\r\n`),
];
