// TS 24.481 tables 7.2.2-2 and 7.7.2-2.
export const LIST_SERVICE = "urn:oma:xml:poc:list-service";
export const GKTP = "urn:3gpp:ns:mcpttGKTP:1.0";
