// `gktp/capture`: find MIKEY messages, and explain them.
export { type DocumentReport, documentToText } from "./document-report.js";
export { find } from "./find.js";
export type { Finding, FoundDocument, FoundMessage, Notice, Origin } from "./finding.js";
export { explain, type ExplainOptions } from "./explain.js";
export type { KeyReport, MissedItem, PartyReport, Report, SrtpReport, Warning } from "./report.js";
export { reportToText } from "./text.js";
