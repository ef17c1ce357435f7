import { GroupDocument } from "../documents/group/document.js";
import type { Gms, StoredGroup } from "../gms/gms.js";
import type { Location } from "../gms/records.js";

/** A stored group, parsed. It is shared: clone `document` before you change it. */
export interface Group extends StoredGroup {
  readonly document: GroupDocument;
}

/** Characters of XML, which take some thirty times as many octets once parsed. */
const BUDGET = 16 * 1024 * 1024;

/** Saves reading and parsing a group for each request. It asks the store each time, so it is never out of date. */
export class GroupCache {
  readonly #held = new Map<string, { revision: number; group: Group }>();
  #size = 0;

  constructor(private readonly gms: Gms) {}

  async find(where: string | Location): Promise<Group | undefined> {
    const uri = typeof where === "string" ? where : (await this.gms.group(where))?.uri;
    const revision = uri === undefined ? undefined : await this.gms.revision(uri);
    if (uri === undefined || revision === undefined) return undefined;
    if (this.#held.get(uri)?.revision === revision) return this.#held.get(uri)!.group;

    const stored = await this.gms.group(uri);
    if (!stored) return undefined;
    const earlier = this.#held.get(uri)?.group;
    const group = {
      ...stored,
      document: earlier?.etag === stored.etag ? earlier.document : GroupDocument.parse(stored.xml),
    };
    this.#drop(uri);
    for (const oldest of this.#held.keys())
      if (this.#size + group.xml.length > BUDGET) this.#drop(oldest);
      else break;
    this.#held.set(uri, { revision, group });
    this.#size += group.xml.length;
    return group;
  }

  #drop(uri: string): void {
    this.#size -= this.#held.get(uri)?.group.xml.length ?? 0;
    this.#held.delete(uri);
  }
}
