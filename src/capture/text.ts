import { printable } from "../base/errors.js";
import type { KeyReport, PartyReport, Report } from "./report.js";

type Row = [label: string, value: string | false | null | undefined];

function party(named: PartyReport | undefined): string | undefined {
  if (!named) return undefined;
  const { uri, uid, kmsUri } = named;
  return `${uri ?? `UID ${uid}`}${uri && uid ? " (sent as its UID)" : ""}${kmsUri ? `, KMS ${kmsUri}` : ""}`;
}

function keyRows(key: KeyReport): Row[] {
  return [
    ["key", `${key.kind.toUpperCase()} ${key.id}${key.revoked ? ", REVOKED" : ""}`],
    ["  value", key.value ?? "(shown with --show-keys)"],
    ["  groups", key.groups.join(", ")],
    ["  activation", key.activation],
    ["  expiry", key.expiry],
    ["  text", key.text],
    ["  warning", key.securityGateway && "shared with a security gateway"],
  ];
}

/** A report for people. No control character from the input survives in it. */
export function reportToText(report: Report): string {
  const rows: Row[] = [
    ["CSB ID", report.csbId],
    ["profile", report.profile],
    ["group", report.group],
    ["temporary", report.temporaryGroup],
    ["entry", report.entry && `${report.entry.kind.toUpperCase()}, id ${report.entry.id}`],
    ["payloads", report.payloads.map(({ type }) => type).join(" ")],
    ["time", report.time],
    ["from", party(report.sender)],
    ["to", party(report.recipient)],
    ["signature", report.signature],
    ...(report.key ? keyRows(report.key) : []),
    ...report.deviations.map(({ code, message, clause }): Row => ["deviation", `${code}: ${message} (${clause})`]),
    ["error", report.error && `${report.error.code}: ${report.error.message}`],
  ];
  return rows.map(([label, value]) => (value ? `${label.padEnd(14)}${printable(value)}\n` : "")).join("");
}
