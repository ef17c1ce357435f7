import { elementError, isElement, type XmlElement } from "../xml/tree.js";

/**
 * TS 24.481 7.2.8 and 7.7.8: a document is to be ignored if an element that the TS does not specify there has
 * must-understand="true". That holds at any depth, also inside another unknown element.
 */
export function refuseNotUnderstood(
  root: XmlElement,
  isKnown: (element: XmlElement, parent: XmlElement) => boolean,
): void {
  const visit = (parent: XmlElement, parentIsKnown: boolean): void => {
    for (const element of parent.children) {
      // Most of a long list has nothing in it to ask about.
      if (!isElement(element) || (element.children.length === 0 && !mustBeUnderstood(element))) continue;
      const known = parentIsKnown && isKnown(element, parent);
      if (!known && mustBeUnderstood(element)) {
        throw elementError(
          element,
          "is marked must-understand and is not known, so the document must be ignored",
          "must-understand",
        );
      }
      visit(element, known);
    }
  };
  visit(root, true);
}

/** The TS gives the attribute no namespace, so it counts in any. */
function mustBeUnderstood({ attributes }: XmlElement): boolean {
  return attributes.some(({ name, value }) => name === "must-understand" && ["true", "1"].includes(value.trim()));
}
