// `gktp/documents`: the XML documents of TS 24.481, as typed values.
export { type GktpDocument, type GktpEntry, readGktpDocument, writeGktpDocument } from "./gktp-document.js";
