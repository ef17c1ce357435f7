// The body of a NOTIFY (RFC 5875 4.6).
import { selectorOf } from "../../documents/selectors.js";
import { type DocumentChange, type GktpChange, writeXcapDiff } from "../../documents/xcap-diff.js";
import { setAttribute } from "../../xml/edit.js";
import { parseXml } from "../../xml/parse.js";
import { serializeXml } from "../../xml/serialize.js";
import { children } from "../../xml/tree.js";
import type { Entry } from "./entry.js";

/** `isWhole` says that this is the whole state, and not what has changed. */
export function writeNotification(xcapRoot: string, entries: readonly Entry[], isWhole: boolean): string {
  const shown = entries.filter(({ resource, state, told }) => resource.part ?? state?.etag ?? told);
  const text = writeXcapDiff({ xcapRoot, changes: shown.map((entry) => changeOf(entry, isWhole)) });
  if (shown.every(({ resource, selector }) => selector === selectorOf(resource))) return text;

  // Each selector must be the very octets that the subscriber sent.
  const xml = parseXml(text);
  children(xml.root).forEach((change, i) => setAttribute(change, "sel", shown[i]!.selector));
  return serializeXml(xml);
}

function changeOf({ resource, state, told }: Entry, isWhole: boolean): DocumentChange | GktpChange {
  const { group, part } = resource;
  if (part) return { type: "gktp", group, part, document: state?.document };
  const newEtag = state?.etag;
  const previousEtag = isWhole && newEtag !== undefined ? undefined : told;
  return { type: "document", selector: selectorOf(resource), previousEtag, newEtag };
}
