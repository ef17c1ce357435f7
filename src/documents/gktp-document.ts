// The GKTP document (TS 24.481 7.7).
import { checkUri } from "../base/arguments.js";
import { element, xmlDocument } from "../xml/edit.js";
import { parseXml } from "../xml/parse.js";
import { readRecord } from "../xml/record.js";
import { serializeXml } from "../xml/serialize.js";
import { child, children, elementError, requiredChild, wrongNamespace, type XmlElement } from "../xml/tree.js";
import { readValue, xsHexBinary, xsString, xsTrimmed } from "../xml/values.js";
import { GKTP, LIST_SERVICE } from "./namespaces.js";

const SECTIONS = { gmk: "GMK-GKTPs", mkfc: "MKFC-GKTPs" } as const;
const KINDS = ["gmk", "mkfc"] as const;

/** One `<GKTP>` element. */
export interface GktpEntry {
  readonly kind: keyof typeof SECTIONS;
  /** The temporary group, for an entry inside `<on-network-regrouped-GKTPs>`. */
  readonly temporaryGroup?: string;
  readonly id: string;
  readonly payload: Uint8Array;
}

/** The payloads of one group for one recipient. */
export interface GktpDocument {
  readonly group: string;
  readonly entries: readonly GktpEntry[];
}

export function readGktpDocument(input: string | Uint8Array): GktpDocument {
  const { root } = parseXml(input);
  if (root.name !== "group") throw elementError(root, "is not the root of a GKTP document");
  if (root.namespace !== LIST_SERVICE) throw wrongNamespace(root, LIST_SERVICE);
  const service = requiredChild(root, LIST_SERVICE, "list-service");
  const all = requiredChild(service, GKTP, "GKTPs");
  const entries = KINDS.flatMap((kind) => {
    const section = child(all, GKTP, SECTIONS[kind]);
    if (!section) return [];
    const regrouped = children(section, GKTP, "on-network-regrouped-GKTPs").flatMap((parent) =>
      readEntries(parent, {
        kind,
        ...readRecord<{ temporaryGroup: string }>(parent, { temporaryGroup: ["@temporary-MCPTT-group-ID", xsTrimmed] }),
      }),
    );
    return [...readEntries(section, { kind }), ...regrouped];
  });
  return { ...readRecord<{ group: string }>(service, { group: ["@uri", xsTrimmed] }), entries };
}

function readEntries(parent: XmlElement, place: Pick<GktpEntry, "kind" | "temporaryGroup">): GktpEntry[] {
  return children(parent, GKTP, "GKTP").map((entry) => ({
    ...place,
    ...readRecord<{ id: string }>(entry, { id: ["@id", xsString] }),
    payload: readValue(entry, xsHexBinary),
  }));
}

/** A document with one key of the group's own. */
export function writeGktpDocument(group: string, { kind, id, payload }: Omit<GktpEntry, "temporaryGroup">): string {
  checkUri(group, "group");
  const entry = element(GKTP, "mgktp:GKTP", { id }, [xsHexBinary.write(payload, "payload")]);
  const all = element(GKTP, "mgktp:GKTPs", {}, [element(GKTP, `mgktp:${SECTIONS[kind]}`, {}, [entry])]);
  const service = element(LIST_SERVICE, "list-service", { uri: group }, [all]);
  return serializeXml(xmlDocument(element(LIST_SERVICE, "group", {}, [service])), { indent: true });
}
