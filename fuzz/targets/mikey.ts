import { describeCertificate, explain, fieldTree, reportToText } from "../../src/capture/index.js";
import { GktpError, open, readFailure, writeFailure } from "../../src/index.js";
import { decodeMessage, encodeMessage } from "../../src/mikey/index.js";
import { ALICE, GMS, keys, mikey, sealed } from "../samples.js";
import { each } from "../target.js";

export const seeds = [
  mikey,
  sealed({ profile: "registered", hideIdentities: true, toSelf: true, policy: true }),
  sealed({ parametersLayout: "early-cbc", policy: true }),
  writeFailure(new GktpError("malformed", "a seed")),
  // A header, then each type of payload with all its fields zero.
  ...Array.from({ length: 27 }, (_, type) => Buffer.concat([Buffer.of(1, 26, type, 1), Buffer.alloc(40)])),
];

export function run(bytes: Buffer): void {
  each(
    () => encodeMessage(decodeMessage(bytes)),
    () => readFailure(bytes),
    () => describeCertificate(bytes),
    () => {
      // Keys cost milliseconds, so only some inputs get them.
      const hasKeys = bytes.reduce((sum, octet) => sum + octet, 0) % 8 === 0;
      const report = explain({ bytes }, hasKeys ? { keys, showKeys: true } : {});
      const fields = fieldTree(bytes);
      reportToText(report, { fields });
      if (hasKeys) open(bytes, { keys, from: GMS, to: ALICE });
    },
  );
}
