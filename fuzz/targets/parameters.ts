import { Reader } from "../../src/base/reader.js";
import { readContent, writeContent } from "../../src/transport/parameters/content.js";
import { type KeyParameters, readParameters, writeParameters } from "../../src/transport/parameters/index.js";
import { each } from "../target.js";

const now = new Date("2026-01-01T00:00:00Z");
const options = { key: new Uint8Array(16).fill(7), csbId: 0x0123_4567, time: now, now };
const parameters: KeyParameters = {
  kind: "gmk",
  revoked: false,
  securityGateway: false,
  activation: now,
  expiry: null,
  text: "Engine 7",
  groups: ["sip:engine-7@example.org"],
};

export const seeds = [
  writeParameters(parameters, { ...options, layout: "authenticated" }),
  writeParameters(parameters, { ...options, layout: "early-cbc" }),
  writeContent(parameters),
  writeContent(parameters).subarray(0, 15),
];

export function run(data: Buffer): void {
  each(
    () =>
      writeParameters(readParameters(data, { ...options, allowEarly: true }).parameters, {
        ...options,
        layout: "early-cbc",
      }),
    () => readParameters(data, { ...options, allowEarly: false }),
    // No mutation gets past the GCM tag, so what lies behind it is read directly.
    () => writeContent(readContent(new Reader(data))),
  );
}
