// Searches a file or standard input as it streams by.
import { createReadStream, statSync } from "node:fs";
import { GktpError } from "../base/errors.js";
import { Finder } from "../capture/finder.js";
import { faultNotice, type FinderOptions, type Finding, within } from "../capture/finding.js";
import { aboutFile } from "./files.js";
import { Progress } from "./progress.js";

const CHUNK = 256 * 1024;

/** What is in the file at `path`, or on standard input for "-". A fault that ends the search is its last finding. */
export async function* search(path: string, options: FinderOptions): AsyncGenerator<Finding, void> {
  const origin = path === "-" ? {} : { file: path };
  let progress: Progress | undefined;
  try {
    progress = new Progress("MB", path === "-" ? undefined : statSync(path).size / 1e6 || undefined);
    const stream = path === "-" ? process.stdin : createReadStream(path, { highWaterMark: CHUNK });
    const finder = new Finder(options);
    for await (const chunk of stream as AsyncIterable<Uint8Array>) {
      for (const finding of finder.push(chunk)) {
        progress.clear();
        yield within(origin, finding);
      }
      progress.advance(chunk.length / 1e6);
    }
    progress.clear();
    for (const finding of finder.end()) yield within(origin, finding);
  } catch (thrown) {
    progress?.clear();
    const error = thrown instanceof GktpError ? thrown : aboutFile(undefined, thrown);
    if (!(error instanceof GktpError)) throw error;
    yield within(origin, faultNotice(error));
  }
}
