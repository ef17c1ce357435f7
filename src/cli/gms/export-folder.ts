import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { withFile } from "../files.js";

const digest = (text: string, digits: number): string =>
  createHash("sha256").update(text).digest("hex").slice(0, digits);

/** One group's GKTP documents in a folder, which may hold other things too. */
export class ExportFolder {
  /** Ends the name of each of this group's files. */
  readonly #ending: string;
  readonly #written = new Set<string>();

  constructor(
    private readonly folder: string,
    group: string,
  ) {
    this.#ending = `.${digest(group, 12)}.xml`;
  }

  /** A readable part that is harmless on any file system and in a shell, and a digest that tells recipients apart. */
  nameFor(recipient: string): string {
    const readable = recipient
      .toLowerCase()
      .replace(/[^a-z\d@.-]+/g, "_")
      .slice(0, 80);
    return `${readable.replace(/^(?=[.-]|(con|prn|aux|nul|com\d|lpt\d)\.)/, "_")}-${digest(recipient, 24)}${this.#ending}`;
  }

  /** A reader sees the old file or the new one. Both can be made again, so nothing waits for the disk. */
  write(recipient: string, xml: string): void {
    const name = this.nameFor(recipient);
    const [path, draft] = [join(this.folder, name), join(this.folder, `.${process.pid}.tmp`)];
    if (this.#written.size === 0) withFile(this.folder, () => mkdirSync(this.folder, { recursive: true }));
    withFile(path, () => {
      try {
        writeFileSync(draft, xml, { flag: "wx" });
        renameSync(draft, path);
      } catch (error) {
        rmSync(draft, { force: true });
        throw error;
      }
    });
    this.#written.add(name);
  }

  /** Removes what earlier exports of the group wrote for anyone who has no document now, and says how many. */
  removeOthers(): number {
    return withFile(this.folder, () => {
      mkdirSync(this.folder, { recursive: true });
      const stale = readdirSync(this.folder).filter((name) => name.endsWith(this.#ending) && !this.#written.has(name));
      for (const name of stale) rmSync(join(this.folder, name));
      return stale.length;
    });
  }
}
