// The three ways in which `gktp decode` shows what it finds.
import { documentToText } from "../capture/document-report.js";
import type { FoundDocument, Notice, Origin } from "../capture/finding.js";
import type { Report } from "../capture/report.js";
import type { Field } from "../capture/tree/index.js";
import { jsonLine } from "./output.js";

export interface Explained {
  readonly type?: undefined;
  readonly report: Report;
  readonly bytes: Uint8Array;
}

export interface View {
  readonly start: string;
  show(item: Explained | FoundDocument | Notice, index: number): Promise<string> | string;
  readonly end: string;
}

/** The X.509 parser is slow to load, and few messages have a certificate. */
async function fieldsOf({ report, bytes }: Explained, showKeys?: boolean): Promise<Field[]> {
  const { fieldTree } = await import("../capture/tree/index.js");
  const x509 = report.payloads.some(({ type }) => type === "CERT")
    ? await import("../capture/tree/x509.js")
    : undefined;
  return fieldTree(bytes, { showKeys, describeCertificate: x509?.describeCertificate });
}

/** Notices go to standard error in every view, so only the page shows them again. */
export async function chooseView({
  json,
  html,
  showKeys,
}: Partial<Record<"json" | "html" | "showKeys", boolean>>): Promise<View> {
  if (json) {
    const show: View["show"] = (item) =>
      item.type === "notice"
        ? ""
        : jsonLine(item.type ? { origin: item.origin, document: item.document } : item.report);
    return { start: "", show, end: "" };
  }
  if (html) {
    const { htmlEnd, htmlEntry, htmlStart } = await import("../capture/html/index.js");
    const show: View["show"] = async (item, index) =>
      htmlEntry(item.type ? item : { ...item, fields: await fieldsOf(item, showKeys) }, index);
    return { start: htmlStart(), show, end: htmlEnd() };
  }
  const { reportToText } = await import("../capture/text.js");
  const colour = process.stdout.isTTY && !process.env.NO_COLOR && process.env.TERM !== "dumb";
  let shown = 0;
  const show: View["show"] = async (item) => {
    if (item.type === "notice") return "";
    const text = item.type
      ? documentToText(item.document)
      : reportToText(item.report, { fields: await fieldsOf(item, showKeys), colour });
    return shown++ === 0 ? text : `\n${text}`;
  };
  return { start: "", show, end: "" };
}

export function noticeToText({ severity, message, code, origin }: Notice): string {
  const { file = "standard input", frame, line, column }: Origin = origin ?? {};
  const place = frame ? `frame ${frame}: ` : line ? `line ${line}${column ? `, column ${column}` : ""}: ` : "";
  return `gktp: ${file}: ${place}${severity === "warning" ? "warning: " : ""}${message} [${code}]`;
}
