import { aeskwp } from "@noble/ciphers/aes.js";
import {
  GktpDocument,
  GroupDocument,
  readGmop,
  readXcapDiff,
  writeGmop,
  writeXcapDiff,
} from "../../src/documents/index.js";
import { readKmsResponse, writeKmsResponse } from "../../src/index.js";
import { parseXml } from "../../src/xml/parse.js";
import { serializeXml } from "../../src/xml/serialize.js";
import { ALICE, GMS, gktp, GROUP, group, kms, TEMPORARY, xcapDiff } from "../samples.js";
import { each } from "../target.js";

const withSettings = GroupDocument.create({
  uri: GROUP,
  displayName: "Engine 7",
  disabled: true,
  priority: 7,
  maxParticipantCount: 20,
  layer2GroupId: Uint8Array.of(1, 2, 3),
  pdnType: "IPv6",
  multicastAddress: "ff02::1",
  mediaPppp: Uint8Array.of(1),
  preferredVoiceEncodings: ["AMR-WB"],
  hangTimer: 90.5,
  maximumDuration: 90_000,
  acknowledgementTimeoutAction: "proceed",
  protectMedia: false,
  rules: [{ id: "all", conditions: [{ kind: "is-list-member" }, { kind: "identity", one: [ALICE], many: [{}] }] }],
});

const transportKey = new Uint8Array(32).fill(7);
const wrapped = kms.keyProvResponse(ALICE).replace(/"KeyContentType">(\w+)</g, (_, hex: string) => {
  const value = Buffer.from(aeskwp(transportKey).encrypt(Buffer.from(hex, "hex"))).toString("base64");
  return `"EncKeyContentType"><EncryptedKey>
    <EncryptionMethod Algorithm="#kw-aes256"/>
    <KeyInfo><KeyName>AAAAAQ==</KeyName></KeyInfo>
    <CipherData><CipherValue>${value}</CipherValue></CipherData>
  </EncryptedKey><`;
});

export const seeds = [
  `<?xml version="1.0"?><!--a--><a xmlns="urn:a" xmlns:b='urn:b' b:c="&lt;&#x41;"><?p i?><b:d/><![CDATA[<]]>é</a>`,
  Buffer.from('\ufeff<?xml version="1.0" encoding="UTF-16"?><a b="c">d</a>', "utf16le"),
  group.toString(),
  withSettings.toString(),
  gktp.toString(),
  gktp.toString("MKFC-GKTPs"),
  xcapDiff,
  writeGmop({
    kind: "group-regroup-creation",
    group: GroupDocument.create({ uri: TEMPORARY, temporary: { constituents: [GROUP, GMS] } }),
  }),
  writeGmop({ kind: "group-regroup-check", regrouped: group.regrouped[0]! }),
  writeGmop({ kind: "group-regroup-creation-response", etag: "a" }),
  kms.initResponse(),
  kms.keyProvResponse(ALICE),
  wrapped,
];

function useGroup(document: GroupDocument): void {
  each(
    () => document.validate({ strict: true }),
    () => [document.settings, document.members, document.rules, document.regrouped, document.requiredKeys],
    () => document.permissionsOf(ALICE),
    () => document.withoutMembers().toString(),
    () => document.convertDraft(),
    () => document.addMembers([TEMPORARY]).removeMembers([ALICE]),
  );
}

export function run(input: Buffer): void {
  const xml = parseXml(input);
  each(
    () => serializeXml(xml, { indent: true }),
    () => useGroup(GroupDocument.fromXml(xml)),
    () => {
      const document = GktpDocument.parse(input, { group: GROUP });
      for (const entry of document.entries) document.replace(entry);
      document.toString();
    },
    () => writeGmop(readGmop(input)),
    () => writeXcapDiff(readXcapDiff(input)),
    () => writeKmsResponse(readKmsResponse(input, { transportKey })),
  );
}
