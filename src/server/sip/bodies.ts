// The bodies of a SUBSCRIBE (TS 24.481 6.3.13.2): what is asked for, and by whom.
import { attempt, GktpError } from "../../base/errors.js";
import type { Entity, Message } from "../../sip/message.js";
import { boundaryOf, parseMultipart } from "../../sip/multipart.js";
import { RESOURCE_LISTS } from "../../documents/namespaces.js";
import { type Resource, selectorOf } from "../../documents/selectors.js";
import { element, xmlDocument } from "../../xml/edit.js";
import { parseXml } from "../../xml/parse.js";
import { serializeXml } from "../../xml/serialize.js";
import { attribute, children, isElement, type XmlElement } from "../../xml/tree.js";
import { type Body, newToken } from "./message.js";
import { Refusal } from "./refusal.js";

/** What an mcptt-info body says of the subscriber. */
export interface Claims {
  readonly token?: string;
  /** For whom a GMS subscribes. */
  readonly user?: string;
  readonly group?: string;
}

export const MOST_ENTRIES = 256;

const LISTS_TYPE = "application/resource-lists+xml";
const INFO_TYPE = "application/vnd.3gpp.mcptt-info+xml";
const INFO = "urn:3gpp:ns:mcpttInfo:1.0";

const encrypted = (): Refusal => new Refusal(488, "bodies encrypted under a CSK are not supported");
const descendants = (parent: XmlElement): XmlElement[] => [parent, ...children(parent).flatMap(descendants)];

/** `selectors` is undefined if there is no list. Throws a `Refusal`. */
export function readBodies(message: Message): { selectors?: string[]; claims: Claims } {
  if (message.body.length === 0) return { claims: {} };
  const read = attempt(() => {
    const boundary = boundaryOf(message.headers);
    const parts: readonly Entity[] = boundary ? parseMultipart(message.body, boundary).parts : [message];
    const ofType = (type: string): Entity[] => parts.filter(({ headers }) => headers.contentType.value === type);
    if (ofType("application/mikey").length > 0) throw encrypted();
    const [lists, info] = [LISTS_TYPE, INFO_TYPE].map((type) => rootOf(ofType(type)));
    if (!lists && !info)
      throw new Refusal(415, "no body of a known type", ["Accept", `${LISTS_TYPE}, ${INFO_TYPE}, multipart/mixed`]);
    return { selectors: lists && selectorsIn(lists), claims: info ? claimsIn(info) : {} };
  });
  // The parser's message could quote a token.
  if (read instanceof GktpError) throw new Refusal(400, `a body cannot be read (${read.code})`);
  return read;
}

function rootOf([part, second]: Entity[]): XmlElement | undefined {
  if (second) throw new Refusal(400, "two bodies are of one type");
  const root = part && parseXml(part.body).root;
  if (root && descendants(root).some(({ name }) => name === "EncryptedData")) throw encrypted();
  return root;
}

function selectorsIn(root: XmlElement): string[] {
  const entries = descendants(root).filter((each) => isElement(each, RESOURCE_LISTS, "entry"));
  if (root.name !== "resource-lists" || entries.length === 0) throw new Refusal(400, "the resource list has no entry");
  if (entries.length > MOST_ENTRIES) throw new Refusal(413, `a subscription has at most ${MOST_ENTRIES} entries`);
  return entries.map((entry) => attribute(entry, "uri") ?? "");
}

/** TS 24.379 wraps each value, in a namespace. Annex A of TS 24.481 does neither, and has other names. */
function claimsIn(root: XmlElement): Claims {
  if (!["mcpttinfo", "mcptt-info"].includes(root.name) || ![INFO, ""].includes(root.namespace))
    throw new Refusal(400, "the mcptt-info body has another root");
  const all = descendants(root).filter(({ namespace }) => namespace === root.namespace);
  const value = (name: string): string | undefined => {
    const holder = all.find((each) => each.name === name);
    const inner = holder && children(holder).find((each) => ["mcpttString", "mcpttURI"].includes(each.name));
    const texts = (inner ?? holder)?.children.filter((node) => typeof node === "string");
    return texts?.join("").trim() || undefined;
  };
  return {
    token: value("mcptt-access-token"),
    user: value("mcptt-calling-user-id"),
    group: value("mcptt-group-id") ?? value("mcptt-calling-group-id"),
  };
}

export function writeBodies(resources: readonly Resource[], { token, user, group }: Claims): Body {
  const entries = resources.map((resource) => element(RESOURCE_LISTS, "entry", { uri: selectorOf(resource) }));
  const lists = element(RESOURCE_LISTS, "resource-lists", {}, [element(RESOURCE_LISTS, "list", {}, entries)]);
  const part = (type: string, root: XmlElement): Body => ({ type, text: serializeXml(xmlDocument(root)) });
  if ((token ?? user ?? group) === undefined) return part(LISTS_TYPE, lists);

  const wrap = (name: string, wrapper: string, value?: string): XmlElement | undefined =>
    value === undefined ? undefined : element(INFO, name, { type: "Normal" }, [element(INFO, wrapper, {}, [value])]);
  const parameters = element(INFO, "mcptt-Params", {}, [
    wrap("mcptt-access-token", "mcpttString", token),
    wrap("mcptt-calling-user-id", "mcpttURI", user),
    wrap("mcptt-group-id", "mcpttURI", group),
  ]);
  const boundary = newToken();
  const parts = [part(LISTS_TYPE, lists), part(INFO_TYPE, element(INFO, "mcpttinfo", {}, [parameters]))].map(
    ({ type, text }) => `--${boundary}\r\nContent-Type: ${type}\r\n\r\n${text}\r\n`,
  );
  return { type: `multipart/mixed;boundary=${boundary}`, text: `${parts.join("")}--${boundary}--\r\n` };
}
