// The signatures of the XML parts of a SIP body (TS 33.180 9.3.5, TS 24.379 F.6): for each part, an HMAC over the digest
// of its octets. Nothing is looked up by an ID and nothing is transformed, so a signed element cannot be moved aside.
import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { equalBytes, fromBase64, toBase64, utf8 } from "../base/bytes.js";
import { GktpError, quote } from "../base/errors.js";
import { checkLimit, LIMITS } from "../base/limits.js";
import { element, xmlDocument } from "../xml/edit.js";
import { parseXml } from "../xml/parse.js";
import { serializeXml } from "../xml/serialize.js";
import { attribute, children, elementError, requiredChild, text, type XmlElement, type XmlNode } from "../xml/tree.js";
import { type Canonicalization, canonicalize } from "./canonical.js";
import type { ProtectionKeys } from "./keys.js";

export const DSIG = "http://www.w3.org/2000/09/xmldsig#";
const SIGNED_DOC = "urn:3gpp:ns:mcpttSignedDoc:1.0";
const HMAC_SHA256 = "http://www.w3.org/2001/04/xmldsig-more#hmac-sha256";
const SHA256 = "http://www.w3.org/2001/04/xmlenc#sha256";
const EXCLUSIVE = "http://www.w3.org/2001/10/xml-exc-c14n#";
const INCLUSIVE = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315";

const METHODS = new Map<string | undefined, Canonicalization>([
  [EXCLUSIVE, { isExclusive: true }],
  [`${EXCLUSIVE}WithComments`, { isExclusive: true, withComments: true }],
  [INCLUSIVE, { isExclusive: false }],
  [`${INCLUSIVE}#WithComments`, { isExclusive: false, withComments: true }],
]);

/** A part of a body, under its Content-ID without the angle brackets. */
export interface Signed {
  readonly id: string;
  readonly octets: Uint8Array;
}

const ds = (name: string, attributes: Record<string, string>, ...content: XmlNode[]): XmlElement =>
  element(DSIG, `ds:${name}`, attributes, content);

export function keyInfo({ name }: ProtectionKeys): XmlElement {
  return ds("KeyInfo", { "xmlns:ds": DSIG }, ds("KeyName", {}, name));
}

/** The document with the signatures of `parts`. */
export function sign(parts: readonly Signed[], keys: ProtectionKeys): string {
  const signatures = parts.map(({ id, octets }) => {
    const digest = [ds("DigestMethod", { Algorithm: SHA256 }), ds("DigestValue", {}, toBase64(sha256(octets)))];
    const info = ds(
      "SignedInfo",
      {},
      ds("CanonicalizationMethod", { Algorithm: EXCLUSIVE }),
      ds("SignatureMethod", { Algorithm: HMAC_SHA256 }),
      ds("Reference", { URI: `cid:${id}` }, ...digest),
    );
    const value = hmac(sha256, keys.signing, utf8(canonicalize(info, { isExclusive: true })));
    return ds("Signature", { "xmlns:ds": DSIG }, info, ds("SignatureValue", {}, toBase64(value)), keyInfo(keys));
  });
  return serializeXml(xmlDocument(element(SIGNED_DOC, "signatures", {}, signatures)));
}

/** Throws "invalid-signature" unless every signature in `document` holds, and they cover just these `parts`. */
export function verify(document: Uint8Array, parts: readonly Signed[], keys: ProtectionKeys): void {
  try {
    checkLimit(document.length, LIMITS.signaturesOctets, "the size of the signatures");
    const { root } = parseXml(document);
    if (root.name !== "signatures") throw elementError(root, 'is not "signatures"');
    const unsigned = new Map(parts.map((part) => [part.id, part]));
    if (unsigned.size < parts.length) throw new GktpError("malformed", "two parts have the same Content-ID");
    for (const signature of children(root, DSIG, "Signature")) {
      for (const reference of children(verifiedInfo(signature, root, keys), DSIG, "Reference")) {
        const part = unsigned.get(idOf(reference, unsigned));
        if (!part) throw elementError(reference, "names no XML part, or one that another has named");
        checkDigest(reference, part);
        unsigned.delete(part.id);
      }
    }
    for (const id of unsigned.keys()) throw new GktpError("malformed", `no signature covers the part ${quote(id)}`);
  } catch (error) {
    if (!(error instanceof GktpError)) throw error;
    throw new GktpError("invalid-signature", `the signatures do not hold: ${error.message}`, error);
  }
}

/** The very element that the HMAC was checked on. Nothing outside it counts. */
function verifiedInfo(signature: XmlElement, root: XmlElement, keys: ProtectionKeys): XmlElement {
  const info = requiredChild(signature, DSIG, "SignedInfo");
  checkAlgorithm(requiredChild(info, DSIG, "SignatureMethod"), HMAC_SHA256);
  const canonical = canonicalize(info, methodOf(requiredChild(info, DSIG, "CanonicalizationMethod")), [
    root,
    signature,
  ]);
  const value = requiredChild(signature, DSIG, "SignatureValue");
  if (!equalBytes(fromBase64(text(value), "SignatureValue"), hmac(sha256, keys.signing, utf8(canonical))))
    throw elementError(value, "is wrong: what it signs was changed, or it is under another key");
  return info;
}

function methodOf(source: XmlElement): Canonicalization {
  const method = METHODS.get(attribute(source, "Algorithm"));
  if (!method) throw elementError(source, "names neither form of Canonical XML 1.0");
  const [inclusive] = children(source, EXCLUSIVE, "InclusiveNamespaces");
  const prefixes = (inclusive && attribute(inclusive, "PrefixList"))?.match(/\S+/g) ?? [];
  return { ...method, inclusivePrefixes: prefixes.map((prefix) => (prefix === "#default" ? "" : prefix)) };
}

/** TS 36.579-1 asks only that the reference equal the Content-ID, so "cid:" may be on either, both or neither. */
function idOf(reference: XmlElement, parts: ReadonlyMap<string, Signed>): string {
  const uri = attribute(reference, "URI") ?? "";
  const bare = uri.replace(/^cid:/i, "");
  const unescaped = bare.replace(/%([\da-f]{2})/gi, (_, digits: string) => String.fromCharCode(parseInt(digits, 16)));
  return [bare, unescaped].find((id) => parts.has(id)) ?? uri;
}

function checkDigest(reference: XmlElement, { id, octets }: Signed): void {
  const [transforms] = children(reference, DSIG, "Transforms");
  if (transforms) throw elementError(transforms, "is not allowed: a digest is of the part's own octets");
  checkAlgorithm(requiredChild(reference, DSIG, "DigestMethod"), SHA256);
  const value = requiredChild(reference, DSIG, "DigestValue");
  if (!equalBytes(fromBase64(text(value), "DigestValue"), sha256(octets)))
    throw elementError(value, `is not that of the part ${quote(id)}, which was changed, if only in its line ends`);
}

/** A method with content could shorten the HMAC. */
function checkAlgorithm(method: XmlElement, expected: string): void {
  if (attribute(method, "Algorithm") !== expected || children(method).length > 0)
    throw elementError(method, `must be ${expected}, with no parameters`);
}
