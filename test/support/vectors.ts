import { readFileSync } from "node:fs";

export const bytes = (hex) => new Uint8Array(Buffer.from(hex, "hex"));
export const hex = (octets) => Buffer.from(octets).toString("hex");
export const toBigInt = (octets) => BigInt(`0x0${hex(octets)}`);
export const toOctets = (value, length) => bytes(value.toString(16).padStart(2 * length, "0"));

/** An object of hex strings, with each as octets. */
export const withBytes = (record) =>
  Object.fromEntries(
    Object.entries(record).map(([name, value]) => [name, typeof value === "string" ? bytes(value) : value]),
  );

/** A file of vectors/. */
export const vector = (name) =>
  withBytes(JSON.parse(readFileSync(new URL(`../../vectors/${name}.json`, import.meta.url), "utf8")));
