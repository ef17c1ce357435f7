import { describeCertificate, explain, fieldTree, reportToText } from "../../src/capture/index.js";
import { SIGNATURE_LENGTH } from "../../src/crypto/eccsi-common.js";
import { EccsiSigner } from "../../src/crypto/index.js";
import { GktpError, open, readFailure, writeFailure } from "../../src/index.js";
import { CERT_TYPE, decodeMessage, encodeMessage } from "../../src/mikey/index.js";
import { ALICE, GMS, keys, kms, mikey, sealed } from "../samples.js";
import { each } from "../target.js";

/** One element of DER, with under 256 octets of content. */
function der(tag: number, ...parts: (Uint8Array | string)[]): Buffer {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return Buffer.concat([Buffer.of(tag, ...(content.length < 128 ? [] : [0x81]), content.length), content]);
}

const name = der(0x30, der(0x31, der(0x30, der(6, "U\x04\x03"), der(0x0c, "gms"))));
const algorithm = der(0x30, der(6, "+ep"));
const validity = der(0x30, der(0x17, "260101000000Z"), der(0x18, "20510101000000Z"));
const signed = der(0x30, der(0xa0, der(2, "\x02")), der(2, "*"), algorithm, name, validity, name);
const certificate = der(0x30, signed, algorithm, der(3, "\0\0"));
const { header } = decodeMessage(mikey);

export const seeds = [
  certificate,
  encodeMessage({ header, payloads: [{ type: "CERT", certType: CERT_TYPE.x509, data: certificate }] }),
  mikey,
  sealed({ profile: "registered", hideIdentities: true, toSelf: true, policy: true }),
  sealed({ parametersLayout: "early-cbc", policy: true }),
  writeFailure(new GktpError("malformed", "a seed")),
  // A header, then each type of payload with all its fields zero.
  ...Array.from({ length: 27 }, (_, type) => Buffer.concat([Buffer.of(1, 26, type, 1), Buffer.alloc(40)])),
];

const { uid: identity, ssk, pvt } = kms.provision(GMS);
const signer = new EccsiSigner({ kpak: kms.certificate.kpak, identity, ssk: ssk!, pvt: pvt! });

/** As a sender with valid keys could send it. Without this, no mutation would get past the signature. */
function signedAgain(bytes: Buffer): Buffer {
  const content = bytes.subarray(0, -SIGNATURE_LENGTH);
  return Buffer.concat([content, signer.sign(content)]);
}

export function run(bytes: Buffer): void {
  each(
    () => encodeMessage(decodeMessage(bytes)),
    () => readFailure(bytes),
    () => describeCertificate(bytes),
    () => reportToText(explain({ bytes }), { fields: fieldTree(bytes, { describeCertificate }) }),
  );
  // Keys cost milliseconds, so only some inputs get them.
  const lot = bytes.reduce((sum, octet) => sum + octet, 0) % 32;
  if (lot > 2) return;
  const message = lot === 0 ? bytes : signedAgain(bytes);
  each(
    () => reportToText(explain({ bytes: message }, { keys, showKeys: true })),
    () => open(message, { keys, from: GMS, to: ALICE }),
  );
}
