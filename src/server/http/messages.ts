import type { IncomingHttpHeaders } from "node:http";

/** A request under the XCAP root, from someone who is authenticated. */
export interface XcapRequest {
  /** HEAD arrives as GET. */
  readonly method: string;
  /** What follows the XCAP root and its slash, with any query, and still escaped. */
  readonly selector: string;
  readonly headers: IncomingHttpHeaders;
  readonly body: Uint8Array;
  readonly identity: string;
}

export interface XcapResponse {
  readonly status: number;
  /** Names in lower case. */
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string | Uint8Array;
}

/** A refusal, with its cause as plain text. */
export function refusal(status: number, cause: string, headers: Record<string, string> = {}): XcapResponse {
  return { status, headers: { "content-type": "text/plain; charset=utf-8", ...headers }, body: `${cause}\n` };
}
