// `gktp/capture`: find MIKEY messages, and explain them.
export { findMessages, type Found } from "./find.js";
export { explain, type ExplainOptions, type KeyReport, type PartyReport, type Report } from "./report.js";
export { reportToText } from "./text.js";
