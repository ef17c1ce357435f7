// Everything that is wrong with a group document: against 7.2.2, the schemas and 7.2.7.
import { checkUri } from "../../base/arguments.js";
import { GktpError, quote } from "../../base/errors.js";
import { isLocalName, trim } from "../../xml/syntax.js";
import { children, text, type XmlElement } from "../../xml/tree.js";
import { GROUP_INFO, LIST_SERVICE } from "../namespaces.js";
import { successor } from "./drafts.js";
import { MCPTT_ICSI, supportsMcptt } from "./semantics.js";
import { attempt, first, qualifiedName, rank, readTable, type Shape, token } from "./shape.js";
import {
  CONDITIONS,
  CURRENT,
  type Dialect,
  DRAFT,
  IDENTITY,
  MANY,
  OMA_INVITE_MEMBERS,
  OMA_MAX_PARTICIPANTS,
  ONE,
  RULE,
} from "./structure.js";
import { ipVersion } from "./values.js";

/** One finding of `GroupDocument.validate`. */
export interface GroupProblem {
  readonly severity: "error" | "warning";
  readonly code:
    | "bad-value"
    | "missing"
    | "repeated"
    | "out-of-order"
    | "wrong-namespace"
    | "ignored"
    | "draft"
    | "not-mcptt"
    | "no-maximum-duration";
  /** Such as `/group/list-service/list/entry[2]/mcpttgi:user-priority`, with the prefixes of table 7.2.2-2. */
  readonly path: string;
  /** Absent for an element that was not read from text. */
  readonly line?: number;
  readonly column?: number;
  readonly message: string;
}

/** An element, and the path to it. */
interface Spot {
  readonly source: XmlElement;
  readonly path: string;
}

const INVERSION = "in the drafts a higher priority number meant a lower priority";

export class Validation {
  readonly problems: GroupProblem[] = [];
  /** For what breaks the TS in the way that its own annex A does. */
  private readonly tolerated: GroupProblem["severity"];

  constructor(strict = false) {
    this.tolerated = strict ? "error" : "warning";
  }

  document(root: XmlElement, service: XmlElement, dialect: Dialect): this {
    this.element({ source: root, path: "/group" }, dialect.group);
    const spot = { source: service, path: "/group/list-service" };
    if (dialect === DRAFT)
      this.report(spot, "draft", `has the names of a draft of TS 24.381; ${INVERSION}`, this.tolerated);
    if (!supportsMcptt(service)) {
      const needed = `a <service> for ${MCPTT_ICSI} with <mcptt-speech> in its <group-media>`;
      this.report(
        spot,
        "not-mcptt",
        `is not an MCPTT group: 7.2.8 asks for <supported-services> to have ${needed}`,
        this.tolerated,
      );
    }
    const { inviteMembers, pdnType, multicastAddress } = readTable(service, dialect.settings);
    if (inviteMembers && dialect === CURRENT && !first(service, CURRENT.settings.maximumDuration)) {
      const problem = 'lacks "on-network-maximum-duration", which 7.2.7 asks of a pre-arranged group';
      this.report(spot, "no-maximum-duration", problem, this.tolerated);
    }
    if (pdnType && multicastAddress && ipVersion(multicastAddress) !== pdnType) {
      this.report(
        below(spot, dialect.settings.multicastAddress),
        "bad-value",
        `must be an ${pdnType} address, as the PDN type says`,
      );
    }
    for (const oma of dialect === CURRENT ? [OMA_INVITE_MEMBERS, OMA_MAX_PARTICIPANTS] : []) {
      const source = first(service, oma);
      const today = source && successor(source);
      if (!today || first(service, today)) continue;
      this.report(
        below(spot, oma),
        "ignored",
        `had a meaning only in the drafts; MCPTT now uses ${quote(today.name)}`,
        "warning",
      );
    }
    return this;
  }

  element(spot: Spot, shape: Shape): this {
    const { source } = spot;
    const { fault } = attempt(source, shape);
    if (fault !== undefined) this.report(spot, "bad-value", fault);
    if (shape.empty && (trim(text(source)) !== "" || children(source).length > 0)) {
      const severity = trim(text(source)) === "true" ? this.tolerated : "error";
      this.report(spot, "bad-value", "must be empty: being there means true, whatever it holds", severity);
    }
    for (const name of shape.attributes ?? []) {
      const value = token(source, name);
      if (value === "") this.report(spot, "missing", `lacks the attribute ${quote(name)}`);
      else if (!(shape === RULE ? isLocalName(value) : isUri(value))) {
        this.report(spot, "bad-value", `cannot have ${quote(value)} as its ${quote(name)}`);
      }
    }
    if (shape.children) this.content(spot, shape, shape.children);
    return this;
  }

  private content(parent: Spot, shape: Shape, parts: readonly Shape[]): void {
    const counts = new Map<Shape, number>();
    const ids = new Set<string>();
    let furthest = { place: 0, name: "" };
    for (const source of children(parent.source)) {
      const index = rank(shape, source);
      const part = parts[index];
      const place = Math.min(index, shape.ordered ?? 0);
      if (!part) this.unknown({ source, path: `${parent.path}/${source.name}` }, shape, parts);
      else {
        const count = (counts.get(part) ?? 0) + 1;
        counts.set(part, count);
        const spot = {
          source,
          path: `${parent.path}/${qualifiedName(part)}${part.repeats || count > 1 ? `[${count}]` : ""}`,
        };
        const id = part.unique ? token(source, part.attributes![0]!) : "";
        if (count > 1 && !part.repeats) this.report(spot, "repeated", `may appear only once in ${quote(shape.name)}`);
        else if (id !== "" && ids.has(id)) this.report(spot, "repeated", `repeats ${quote(id)}`);
        else if (place < furthest.place)
          this.report(spot, "out-of-order", `must come before ${quote(furthest.name)}`, this.tolerated);
        ids.add(id);
        this.element(spot, part);
      }
      if (place > furthest.place) furthest = { place, name: source.name };
    }
    for (const part of parts) {
      if (part.required && !counts.has(part)) this.report(parent, "missing", `lacks the element ${quote(part.name)}`);
    }
  }

  /** 7.2.8 has an unknown element ignored. Some are worth a word, since their author cannot have meant that. */
  private unknown(spot: Spot, parent: Shape, parts: readonly Shape[]): void {
    const { namespace, name } = spot.source;
    const meant = parts.find((part) => part.name === name);
    const today = namespace === GROUP_INFO ? successor(spot.source) : undefined;
    const describe = (uri: string): string => (uri ? `the namespace ${quote(uri)}` : "no namespace");
    if (meant) {
      this.report(spot, "wrong-namespace", `is in ${describe(namespace)}, but belongs in ${describe(meant.namespace)}`);
    } else if (today) {
      this.report(
        spot,
        "draft",
        `is a draft's name for ${quote(today.name)}, in a document with today's names; ${INVERSION}`,
      );
    } else if ([CONDITIONS, IDENTITY, ONE, MANY].includes(parent)) {
      this.report(spot, "ignored", "is an unknown condition, and so matches nobody", "warning");
    } else if (namespace === LIST_SERVICE && name === "external") {
      this.report(spot, "ignored", "is not followed: only an <entry> makes a member", "warning");
    }
  }

  private report(
    { source, path }: Spot,
    code: GroupProblem["code"],
    problem: string,
    severity: GroupProblem["severity"] = "error",
  ): void {
    const { name, line, column } = source;
    this.problems.push({ severity, code, path, line, column, message: `the element ${quote(name)} ${problem}` });
  }
}

const below = ({ source, path }: Spot, shape: Shape): Spot => ({
  source: first(source, shape)!,
  path: `${path}/${qualifiedName(shape)}`,
});

function isUri(value: string): boolean {
  try {
    checkUri(value, "uri");
    return true;
  } catch {
    return false;
  }
}

/** Throws "invalid-document" for the first error, if there is one. */
export function refuseErrors(problems: readonly GroupProblem[]): void {
  const errors = problems.filter(({ severity }) => severity === "error");
  if (!errors[0]) return;
  const { path, line, column, message } = errors[0];
  const place = line === undefined ? path : `line ${line}, column ${column}`;
  const more = errors.length > 1 ? ` (and ${errors.length - 1} more)` : "";
  throw new GktpError("invalid-document", `${place}: ${message}${more}`, { field: path, line, column });
}
