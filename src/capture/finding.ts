// What a search of a file or a capture turns up.
import type { GktpError } from "../base/errors.js";
import type { GktpKind } from "../documents/gktp/structure.js";
import type { DocumentReport } from "./document-report.js";

/** Where something was found. */
export interface Origin {
  readonly file?: string;
  /** In a text, from 1. */
  readonly line?: number;
  /** In a capture, from 1: the frame that completed it. */
  readonly frame?: number;
  /** That frame's time, in ISO 8601. */
  readonly time?: string;
  /** Address and port. */
  readonly source?: string;
  readonly destination?: string;
  /** What it was wrapped in, from the outside in, such as ["UDP", "SIP INVITE", "SDP"]. */
  readonly via?: readonly string[];
}

/** A MIKEY message, and what its surroundings say that it should be. */
export interface FoundMessage {
  readonly type: "message";
  readonly bytes: Uint8Array;
  readonly origin?: Origin;
  readonly kind?: GktpKind;
  readonly group?: string;
  readonly temporaryGroup?: string;
  /** The id of its `<GKTP>` element. */
  readonly entryId?: string;
}

/** A document that is of interest in itself. */
export interface FoundDocument {
  readonly type: "document";
  readonly document: DocumentReport;
  readonly origin?: Origin;
}

/** A fault of the input that did not end the search, or something else that the user should know about it. */
export interface Notice {
  readonly type: "notice";
  /** An error means that something was lost or is wrong. */
  readonly severity: "error" | "warning";
  readonly code: string;
  readonly message: string;
  readonly origin?: Origin;
}

/** What a `Finder` gives: a message, a document, or a notice about the input. */
export type Finding = FoundMessage | FoundDocument | Notice;

export function faultNotice({ code, message }: GktpError): Notice {
  return { type: "notice", severity: "error", code, message };
}

/** `finding`, seen from further out: `outer` supplies what it does not know, and the start of its `via`. */
export function within<T extends Finding>(outer: Origin, finding: T): T {
  const via = [...(outer.via ?? []), ...(finding.origin?.via ?? [])];
  return { ...finding, origin: { ...outer, ...finding.origin, ...(via.length > 0 && { via }) } };
}
