// Canonical XML 1.0 and Exclusive XML Canonicalization, of one element with all that is in it. The libraries for this
// need a DOM, and a second parser could read a signed element otherwise than ours does.
import { declaredPrefix, joinName, type Scope, XML } from "../xml/namespaces.js";
import { isElement, type XmlAttribute, type XmlElement, type XmlNode } from "../xml/tree.js";

export interface Canonicalization {
  readonly isExclusive: boolean;
  readonly withComments?: boolean;
  /** For the exclusive form: the prefixes to treat as the inclusive form does. "" is the default namespace. */
  readonly inclusivePrefixes?: readonly string[];
}

type Namespaces = ReadonlyMap<string, string>;

const ESCAPES: Record<string, string> = {
  "&": "&amp;",
  "<": "&lt;",
  ">": "&gt;",
  '"': "&quot;",
  "\t": "&#x9;",
  "\n": "&#xA;",
  "\r": "&#xD;",
};

const escape = (text: string, special: RegExp): string => text.replace(special, (each) => ESCAPES[each]!);
const compare = (a: string, b: string): number => Number(a > b) - Number(a < b);

/** `ancestors` go from the root down. The inclusive form takes over their attributes in the xml namespace. */
export function canonicalize(
  apex: XmlElement,
  method: Canonicalization,
  ancestors: readonly XmlElement[] = [],
): string {
  const inherited = (method.isExclusive ? [] : ancestors).flatMap(({ attributes }) => attributes);
  const all = [...inherited.filter(({ namespace }) => namespace === XML), ...apex.attributes];
  const attributes = [...new Map(all.map((each) => [`${each.namespace} ${each.name}`, each])).values()];
  return writeElement({ ...apex, attributes }, method, new Map([["", ""]]), inScope(apex.scope));
}

/** `rendered` has what the output declares around the element, and `declared` what is new in the input since then. */
function writeElement(
  element: XmlElement,
  method: Canonicalization,
  rendered: Namespaces,
  declared: Namespaces,
): string {
  const attributes = element.attributes.filter((each) => declaredPrefix(each) === undefined);
  const wanted = new Map(
    [...declared].filter(([prefix]) => !method.isExclusive || method.inclusivePrefixes?.includes(prefix)),
  );
  for (const { prefix, namespace } of [element, ...attributes.filter(({ prefix }) => prefix !== "")])
    wanted.set(prefix, namespace);
  const declarations = [...wanted]
    .filter(([prefix, namespace]) => !["xml", "xmlns"].includes(prefix) && rendered.get(prefix) !== namespace)
    .sort(([a], [b]) => compare(a, b));
  const inner = declarations.length > 0 ? new Map([...rendered, ...declarations]) : rendered;

  const name = joinName(element.prefix, element.name);
  const pairs = [
    ...declarations.map(([prefix, namespace]) => [prefix === "" ? "xmlns" : `xmlns:${prefix}`, namespace] as const),
    ...attributes.sort(byName).map((each) => [joinName(each.prefix, each.name), each.value] as const),
  ];
  const tag = pairs.map(([key, value]) => ` ${key}="${escape(value, /[&<"\t\n\r]/g)}"`).join("");
  return `<${name}${tag}>${element.children.map((node) => writeNode(node, method, inner)).join("")}</${name}>`;
}

function writeNode(node: XmlNode, method: Canonicalization, rendered: Namespaces): string {
  if (typeof node === "string") return escape(node, /[&<>\r]/g);
  if (isElement(node)) return writeElement(node, method, rendered, declaredBy(node));
  if (node.kind === "comment") return method.withComments ? `<!--${node.text}-->` : "";
  return `<?${node.target}${node.data === "" ? "" : " "}${node.data}?>`;
}

function byName(a: XmlAttribute, b: XmlAttribute): number {
  return compare(a.namespace, b.namespace) || compare(a.name, b.name);
}

function declaredBy({ attributes }: XmlElement): Namespaces {
  const declarations = attributes.filter((each) => declaredPrefix(each) !== undefined);
  return new Map(declarations.map((each) => [declaredPrefix(each)!, each.value]));
}

/** Every prefix that is in force. */
export function inScope(scope: Scope | undefined): Namespaces {
  return new Map(scope ? [...inScope(scope.outer), ...scope.declared] : []);
}
