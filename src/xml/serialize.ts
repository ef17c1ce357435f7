import { badArgument } from "../base/arguments.js";
import { checkLimit, LIMITS } from "../base/limits.js";
import { XML } from "./namespaces.js";
import { Prefixes } from "./prefixes.js";
import { illegalCharacter, inPieces, isBlank, isLocalName } from "./syntax.js";
import { attribute, elementError, isElement } from "./tree.js";
import type { XmlComment, XmlDocument, XmlElement, XmlInstruction, XmlNode } from "./tree.js";

const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>';
const STEP = "  ";

// White space that a reader would normalise (XML 1.0 sections 2.11 and 3.3.3) is written as a reference.
const IN_TEXT = /[&<>\r]/g;
const IN_VALUE = /[&<>"\t\n\r]/g;
const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

/**
 * A document, with a declaration that says UTF-8, or one element alone, with the namespace declarations it needs.
 * With `indent`, new elements and their siblings each get a line, except among text; the rest stays as it was read.
 */
export function serializeXml(node: XmlDocument | XmlElement, { indent = false }: { indent?: boolean } = {}): string {
  const write = (root: XmlElement): string => writeElement(root, undefined, 1, indent ? "\n" : undefined);
  if (node.kind === "element") return write(node);
  return [DECLARATION, ...node.before.map(writeRemark), write(node.root), ...node.after.map(writeRemark), ""].join(
    "\n",
  );
}

/** `margin` is the line break and indentation before this element, or undefined where none may be added. */
function writeElement(element: XmlElement, outer: Prefixes | undefined, depth: number, margin?: string): string {
  checkLimit(depth, LIMITS.xmlDepth, "the depth of nested elements");
  const prefixes = new Prefixes(element, outer);
  const pair = (name: string, value: string): string => ` ${name}="${escape(value, IN_VALUE, element)}"`;
  const name = prefixes.qualify(element);
  const attributes = element.attributes.map((each) => pair(prefixes.qualify(each), each.value));

  const inner = margin === undefined ? undefined : innerMargin(element, margin);
  const layOut =
    inner !== undefined && element.children.some((node) => isElement(node) && (isNew(node) || isNew(element)));
  const content: string[] = [];
  for (const node of element.children) {
    if (layOut && typeof node === "string") continue;
    if (layOut) content.push(inner);
    if (typeof node === "string") content.push(escape(node, IN_TEXT, element));
    else content.push(isElement(node) ? writeElement(node, prefixes, depth + 1, inner) : writeRemark(node));
  }
  if (layOut) content.push(margin!);

  // Only now is it known what the descendants need declared.
  const added = prefixes.added.map(([prefix, namespace]) => pair(prefix ? `xmlns:${prefix}` : "xmlns", namespace));
  const tag = `<${name}${added.join("")}${attributes.join("")}`;
  return content.length === 0 ? `${tag}/>` : [tag, ">", content.join(""), "</", name, ">"].join("");
}

function isNew(element: XmlElement): boolean {
  return element.line === undefined;
}

/** The margin of the children: the one they were read with, or one step in. Undefined where white space matters. */
function innerMargin(element: XmlElement, margin: string): string | undefined {
  if (attribute(element, "space", XML) === "preserve") return undefined;
  if (element.children.some((node) => typeof node === "string" && !isBlank(node))) return undefined;
  const wasRead = (node: XmlNode): boolean => typeof node !== "string" && !(isElement(node) && isNew(node));
  const before = element.children[element.children.findIndex(wasRead) - 1];
  return (isBlank(before) && /\n[ \t]{0,256}$/.exec(before)?.[0]) || margin + STEP;
}

function escape(text: string, special: RegExp, owner: XmlElement): string {
  if (typeof text !== "string") throw elementError(owner, "has a value that is not a string", "invalid-argument");
  const illegal = illegalCharacter(text);
  if (illegal) throw elementError(owner, `holds ${illegal.name}, which XML does not allow`, "invalid-argument");
  if (text.search(special) < 0) return text;
  return inPieces(text, /[^]{1,65536}/g, (piece) =>
    piece.replace(special, (character) => ENTITIES[character] ?? `&#${character.charCodeAt(0)};`),
  );
}

/** Comments and processing instructions have no escapes, so what would end one early is refused. */
function writeRemark(node: XmlComment | XmlInstruction): string {
  if (node.kind === "comment") {
    if (!/--|-$/.test(node.text) && !illegalCharacter(node.text)) return `<!--${node.text}-->`;
    throw badArgument("a comment", 'XML characters without "--" or a final "-"');
  }
  const { target, data } = node;
  if (!isLocalName(target) || target.toLowerCase() === "xml" || data.includes("?>") || illegalCharacter(data)) {
    throw badArgument("a processing instruction", 'a name other than xml, then XML characters without "?>"');
  }
  return `<?${target}${data === "" ? "" : " "}${data}?>`;
}
