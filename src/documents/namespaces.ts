// TS 24.481 tables 7.2.2-2 and 7.7.2-2.
export const LIST_SERVICE = "urn:oma:xml:poc:list-service";
export const GKTP = "urn:3gpp:ns:mcpttGKTP:1.0";
export const XCAP_DIFF = "urn:ietf:params:xml:ns:xcap-diff";
export const RESOURCE_LISTS = "urn:ietf:params:xml:ns:resource-lists";
export const COMMON_POLICY = "urn:ietf:params:xml:ns:common-policy";
export const XDM_EXTENSIONS = "urn:oma:xml:xdm:extensions";
export const GROUP_INFO = "urn:3gpp:ns:mcpttGroupInfo:1.0";
export const GMOP = "urn:3gpp:ns:mcpttGMOP:1.0";
