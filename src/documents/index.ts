// `gktp/documents`: the XML documents of TS 24.481, as typed values.
export { type EntryOptions, GktpDocument, type OpenedEntry } from "./gktp/document.js";
export type { GktpEntry, GktpPlace } from "./gktp/entry.js";
export type { GktpKind, GktpPart } from "./gktp/structure.js";
export { type Resource, resourceOf, selectorOf } from "./selectors.js";
export { type DocumentChange, type GktpChange, readXcapDiff, writeXcapDiff, type XcapDiff } from "./xcap-diff.js";
export * from "./group/index.js";
export { type Gmop, readGmop, writeGmop } from "./gmop.js";
