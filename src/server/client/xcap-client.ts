import { badArgument, checkObject, checkUri } from "../../base/arguments.js";
import { GktpError } from "../../base/errors.js";
import { LIMITS } from "../../base/limits.js";
import { decodeText } from "../../base/text.js";
import { type Gmop, readGmop, writeGmop } from "../../documents/gmop.js";
import { GroupDocument } from "../../documents/group/document.js";
import type { Regrouped } from "../../documents/group/regrouping.js";
import { GROUP_INFO } from "../../documents/namespaces.js";
import { GROUP_AUID, selectorOf, toSegment } from "../../documents/selectors.js";
import type { Location } from "../../gms/records.js";
import { checkConfig } from "../check-config.js";
import { TYPES } from "../media-types.js";
import { type Answer, type Connection, exchange, type Outgoing } from "./exchange.js";
import { XcapError } from "./xcap-error.js";

/** Which server a client talks to, and as whom. */
export interface XcapClientOptions extends Pick<Connection, "xcapRoot" | "tls"> {
  /** A user's access token, or what gives a fresh one. */
  readonly token?: string | (() => Promise<string> | string);
  /** For a network entity that the server trusts. */
  readonly assertedIdentity?: string;
  /** Default: 30. */
  readonly timeoutSeconds?: number;
}

/** A group by its ID, or by its place in the users tree. */
export type GroupAddress = string | Location;

/** An element or attribute (RFC 4825 6.3). Names without a prefix are in the namespace of `<group>`. */
export interface NodeAddress {
  /** Not escaped, such as `group/list-service/list/entry[@uri="sip:alice@example.org"]`. */
  readonly selector: string;
  /** By prefix. `mcpttgi` is there already. */
  readonly namespaces?: Readonly<Record<string, string>>;
}

/** What must hold for a change to go ahead. */
export interface Precondition {
  /** Go ahead only if the document has this ETag, or with null, only if there is none. */
  readonly ifEtag?: string | null;
}

/** The client's side of TS 24.481 6.3. A refusal is an `XcapError`. ETags come and go without their quotes. */
export class XcapClient {
  readonly #options: XcapClientOptions;

  constructor(options: XcapClientOptions) {
    checkObject(options, "options");
    checkConfig({ xcapRoot: options.xcapRoot ?? "", tls: options.tls });
    this.#options = options;
  }

  /** As much of the document as this identity may read; with `members: false`, without the list (6.3.16). */
  async fetch(group: GroupAddress, { members = true } = {}): Promise<{ document: GroupDocument; etag: string }> {
    const answer = await (members
      ? this.#send("GET", pathOf(group))
      : this.#post(pathOf(group), { kind: "get-excluding-memberlist" }));
    return { document: GroupDocument.parse(answer.body), etag: etagOf(answer) };
  }

  /** Makes a group at a place in the users tree, or replaces one. Gives the new ETag. */
  async put(group: GroupAddress, document: GroupDocument, condition: Precondition = {}): Promise<string> {
    if (!(document instanceof GroupDocument)) throw badArgument("document", "a GroupDocument");
    return etagOf(
      await this.#send(
        "PUT",
        pathOf(group),
        { "content-type": TYPES.group, ...headersFor(condition) },
        document.toString(),
      ),
    );
  }

  /** Deletes a group, or tears a temporary one down (6.3.15). */
  async delete(group: GroupAddress, condition: Precondition = {}): Promise<void> {
    await this.#send("DELETE", pathOf(group), headersFor(condition));
  }

  /** An element's XML, or an attribute's value as the server sends it. */
  async fetchNode(group: GroupAddress, node: NodeAddress): Promise<{ content: string; etag: string }> {
    const answer = await this.#send("GET", pathOf(group, node));
    return { content: decodeText(answer.body), etag: etagOf(answer) };
  }

  async putNode(
    group: GroupAddress,
    node: NodeAddress,
    content: string,
    condition: Precondition = {},
  ): Promise<string> {
    const path = pathOf(group, node);
    const type = /\/@[^/\]]+$/.test(node.selector) ? TYPES.attribute : TYPES.element;
    return etagOf(await this.#send("PUT", path, { "content-type": type, ...headersFor(condition) }, content));
  }

  async deleteNode(group: GroupAddress, node: NodeAddress, condition: Precondition = {}): Promise<string> {
    return etagOf(await this.#send("DELETE", pathOf(group, node), headersFor(condition)));
  }

  /** Forms a temporary group at a place in the users tree (6.3.14.2). Gives its document's ETag. */
  async regroup(location: Location, temporary: GroupDocument): Promise<string> {
    const answer = readGmop(
      (await this.#post(pathOf(location), { kind: "group-regroup-creation", group: temporary })).body,
    );
    if (answer.kind !== "group-regroup-creation-response")
      throw new GktpError("peer-failed", `the server answered with a ${answer.kind}`);
    return unquoted(answer.etag);
  }

  /** For a GMS: asks whether a partner's group can become a constituent (6.3.14.3.1). */
  async checkConstituent(group: string, regrouped: Regrouped): Promise<void> {
    await this.#post(pathOf(group, regroupedIn(regrouped.temporaryGroup)), { kind: "group-regroup-check", regrouped });
  }

  /** For a GMS: makes it one. */
  async addConstituent(group: string, regrouped: Regrouped): Promise<void> {
    await this.#post(pathOf(group, regroupedIn(regrouped.temporaryGroup)), {
      kind: "group-regroup-notification",
      regrouped,
    });
  }

  /** For a GMS: releases it (6.3.15.3.1). */
  async removeConstituent(group: string, temporaryGroup: string): Promise<void> {
    await this.deleteNode(group, regroupedIn(temporaryGroup));
  }

  #post(selector: string, message: Gmop): Promise<Answer> {
    return this.#send("POST", selector, { "content-type": TYPES.gmop }, writeGmop(message));
  }

  async #send(method: string, selector: string, headers: Outgoing["headers"] = {}, body?: string): Promise<Answer> {
    const { xcapRoot, tls, token, assertedIdentity, timeoutSeconds = 30 } = this.#options;
    const authorization = token && `Bearer ${typeof token === "string" ? token : await token()}`;
    const answer = await exchange(
      { xcapRoot, tls, timeoutSeconds, bodyOctets: LIMITS.documentOctets },
      { method, selector, body, headers: { ...headers, authorization, "x-3gpp-asserted-identity": assertedIdentity } },
    );
    if (answer.status >= 300) throw new XcapError(answer);
    return answer;
  }
}

function pathOf(group: GroupAddress, node?: NodeAddress): string {
  if (typeof group !== "string") {
    checkObject(group, "group");
    for (const field of ["owner", "name"] as const) checkUri(group[field], field);
  }
  const document =
    typeof group === "string"
      ? selectorOf({ group })
      : `${GROUP_AUID}/users/${toSegment(group.owner)}/${toSegment(group.name)}`;
  if (!node) return document;
  if (typeof node.selector !== "string") throw badArgument("selector", "a node selector");
  const bindings = Object.entries({ mcpttgi: GROUP_INFO, ...node.namespaces })
    .filter(([prefix]) => node.selector.includes(`${prefix}:`))
    .map(([prefix, namespace]) => `xmlns(${toSegment(prefix)}=${toSegment(namespace.replace(/[()^]/g, "^$&"))})`);
  const steps = node.selector.replace(/^\//, "").split("/").map(toSegment).join("/");
  return `${document}/~~/${steps}${bindings.length > 0 ? "?" : ""}${bindings.join("")}`;
}

function regroupedIn(temporaryGroup: string): NodeAddress {
  const value = temporaryGroup.replaceAll("&", "&amp;").replaceAll('"', "&quot;").replaceAll("<", "&lt;");
  return { selector: `group/list-service/mcpttgi:on-network-regrouped[@temporary-MCPTT-group-ID="${value}"]` };
}

function headersFor({ ifEtag }: Precondition): Outgoing["headers"] {
  return ifEtag === null ? { "if-none-match": "*" } : { "if-match": ifEtag && `"${ifEtag}"` };
}

const unquoted = (etag: string): string => etag.replace(/^"(.*)"$/, "$1");
const etagOf = ({ headers }: Answer): string => unquoted(headers.etag ?? "");
