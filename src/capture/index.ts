// `gktp/capture`: find MIKEY messages, and explain them.
export { type DocumentReport, documentToText } from "./document-report.js";
export { explain, Explainer, type ExplainOptions } from "./explain.js";
export { Finder } from "./finder.js";
export type {
  FinderOptions,
  Finding,
  FoundDocument,
  FoundMessage,
  Interruption,
  Notice,
  NoticeCode,
  Origin,
} from "./finding.js";
export type { KeyReport, MissedItem, PartyReport, Report, SrtpReport, Warning } from "./report.js";
export { reportToText, type TextOptions } from "./text.js";
export { type CertificateSummary, type Field, fieldTree, type TreeOptions } from "./tree/index.js";
export type { Unread } from "./unread.js";
export { describeCertificate } from "./tree/x509.js";
