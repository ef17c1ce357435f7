// Taking in the body of a request, and sending the response.
import type { IncomingMessage, ServerResponse } from "node:http";
import { finished } from "node:stream/promises";
import type { XcapResponse } from "./messages.js";

/** How long the rest of a refused request is read and thrown away. */
const LINGER_MILLISECONDS = 2000;
/** Node drops a client that has taken nothing of its response for between one and two such periods. */
const STALL_MILLISECONDS = 30_000;

/** Undefined past the limit. */
export async function readBody(
  request: IncomingMessage,
  response: ServerResponse,
  limit: number,
): Promise<Uint8Array | undefined> {
  if (Number(request.headers["content-length"]) > limit) return undefined;
  if (request.headers.expect) response.writeContinue();
  const chunks: Buffer[] = [];
  let total = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    if ((total += chunk.length) > limit) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

export async function send(
  request: IncomingMessage,
  response: ServerResponse,
  { status, headers, body = "" }: XcapResponse,
): Promise<void> {
  response.setTimeout(STALL_MILLISECONDS).writeHead(status, {
    "cache-control": "private, no-cache",
    "x-content-type-options": "nosniff",
    // A document is a user's text, and must not run in a browser that is shown it.
    "content-security-policy": "default-src 'none'; sandbox",
    ...headers,
    ...(status !== 304 && { "content-length": Buffer.byteLength(body) }),
    ...(!request.complete && { connection: "close" }),
  });
  if (request.complete) return void response.end(body);
  // To close on a client that is still sending would reset the connection, and it would never see the refusal.
  response.write(body);
  await finished(request.resume(), { signal: AbortSignal.timeout(LINGER_MILLISECONDS) }).catch(() => undefined);
  response.end();
}
