// The limits on XML, met through a group document: the reader that does most with one.
import { strict as assert } from "node:assert";
import { LIMITS } from "../../../dist/base/limits.js";
import { GroupDocument } from "../../../dist/documents/index.js";
import { refused, type Side, type Trial } from "../trial.js";

const URI = "sip:all@example.org";
const OWNER = { identity: "sip:owner@example.org", isOwner: true };
/** Room for the elements around the content, and for the declaration that is written. */
const SLACK = { octets: 512, nodes: 16 };
/** The heap that docs/limits.md asks for. */
const LARGE_HEAP = 1536;

const times = (count: number, piece: (n: number) => string): string =>
  Array.from({ length: count }, (_, n) => piece(n)).join("");
const attributes = (count: number): string => times(count, (n) => ` a${n}=""`);
const fill = (piece: string, octets: number): string => piece.repeat(Math.floor(octets / piece.length));

function groupOf(content: string): Uint8Array {
  const namespaces = 'xmlns="urn:oma:xml:poc:list-service" xmlns:m="urn:3gpp:ns:mcpttGroupInfo:1.0"';
  return Buffer.from(`<group ${namespaces}><list-service uri="${URI}">${content}</list-service></group>`);
}

/** What a server does with a document: it reads, validates, lists, copies and writes it. */
const served =
  (content: () => string): Side =>
  () => {
    const input = groupOf(content());
    return () => {
      const group = GroupDocument.parse(input);
      assert.ok(group.validate().length <= 2 * LIMITS.groupProblems);
      assert.ok(group.members.every(({ uri }) => group.hasMember(uri)));
      assert.ok(Buffer.byteLength(group.viewFor(OWNER)!.toString()) >= input.length);
    };
  };

const unread =
  (content: () => string): Side =>
  () => {
    const input = groupOf(content());
    return refused(() => GroupDocument.parse(input));
  };

/** `content` makes a document of size `n`, and "far over" is `factor` times the limit. */
function trial(name: string, limit: number, factor: number, content: (n: number) => string, heap?: number): Trial {
  return {
    name,
    heapMebibytes: heap,
    under: served(() => content(limit)),
    over: unread(() => content(factor * limit)),
  };
}

const OCTETS = LIMITS.documentOctets - SLACK.octets;
const NODES = LIMITS.xmlNodes - SLACK.nodes;

/** Members with long names, outside Latin-1 so that each character takes two octets of memory. */
function members(octets: number): string {
  const entry = (n: number): string =>
    `<entry uri="sip:${String(n).padStart(7, "0")}@example.org"><m:participant-type>€${"x".repeat(400)}</m:participant-type></entry>`;
  return `<list>${times(Math.floor(octets / Buffer.byteLength(entry(0))), entry)}</list>`;
}

export const trials: Trial[] = [
  trial("XML document: members", OCTETS, 2, members, LARGE_HEAP),
  trial("XML document: one text of references", OCTETS, 2, (n) => `<a>${fill("x&amp;", n)}</a>`, LARGE_HEAP),
  trial("Depth of XML elements", LIMITS.xmlDepth - 2, 10_000, (n) => "<a>".repeat(n) + "x" + "</a>".repeat(n)),
  trial("Attributes on an element", LIMITS.xmlAttributes, 1000, (n) => `<a${attributes(n)}/>`),
  trial("Characters in one XML tag", LIMITS.xmlTagCharacters, 50, (n) => `<a b="${"x".repeat(n - 9)}"/>`),
  trial("Namespace name", LIMITS.uriOctets, 500, (n) => `<a xmlns="${"x".repeat(n)}">${"<b/>".repeat(10_000)}</a>`),
  trial("Nodes: each with its own name", NODES, 2, (n) => times(n, (each) => `<a${each}/>`), LARGE_HEAP),
  trial("Nodes: namespace declarations", NODES / 2, 4, (n) => '<a xmlns="u"/>'.repeat(n), LARGE_HEAP),
  {
    name: "Problems listed for a group",
    heapMebibytes: LARGE_HEAP,
    under: served(() => "<m:on-network-regrouped/>".repeat(LIMITS.groupProblems / 4)),
    over: served(() => "<m:on-network-regrouped/>".repeat(NODES)),
  },
];
