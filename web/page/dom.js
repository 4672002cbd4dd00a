// Views describe what they show, and the document is changed only where it differs, so that focus and selection
// survive each update. Strings only ever become text nodes or attribute values.

const svgNames = new Set(["svg", "path", "rect"]);

/** @type {WeakMap<Element, Attributes>} */
const applied = new WeakMap();

/**
 * A null or false child becomes empty text, so that its siblings keep their positions.
 * @param {Content} content
 * @returns {(Tag | string)[]}
 */
function flatten(content) {
  return Array.isArray(content) ? content.flatMap(flatten) : [content || ""];
}

/**
 * @param {string} selector a name and classes, as in "div.card.wide"
 * @param {Attributes} attributes
 * @param {Content[]} children
 * @returns {Tag}
 */
export function tag(selector, attributes, ...children) {
  const [name, ...classes] = selector.split(".");
  if (attributes.class) classes.push(String(attributes.class));
  return { name, attributes: { ...attributes, class: classes.join(" ") || false }, children: flatten(children) };
}

/** @type {(selector: string, ...children: Content[]) => Tag} */
export const el = (selector, ...children) => tag(selector, {}, children);

/** @type {(element: Element, attributes: Attributes) => void} */
function apply(element, attributes) {
  const old = applied.get(element) || {};
  for (const name of Object.keys({ ...old, ...attributes })) {
    const value = attributes[name];
    if (value === old[name]) continue;
    if (name.startsWith("on")) Reflect.set(element, name, value || null);
    else if (value === undefined || value === false) element.removeAttribute(name);
    else element.setAttribute(name, value === true ? "" : String(value));
  }
  applied.set(element, attributes);
}

/** @type {(wanted: Tag | string) => Node} */
function create(wanted) {
  if (typeof wanted === "string") return document.createTextNode(wanted);
  if (svgNames.has(wanted.name)) return document.createElementNS("http://www.w3.org/2000/svg", wanted.name);
  return document.createElement(wanted.name);
}

/** @type {(parent: Element, content: Content) => void} */
export function show(parent, content) {
  const children = flatten(content);
  /** @type {Node | null} */
  let node = parent.firstChild;
  for (const wanted of children) {
    if (!node || node.nodeName.toLowerCase() !== (typeof wanted === "string" ? "#text" : wanted.name)) {
      const fresh = create(wanted);
      if (node) parent.replaceChild(fresh, node);
      else parent.append(fresh);
      node = fresh;
    }
    if (typeof wanted !== "string") {
      apply(/** @type {Element} */ (node), wanted.attributes);
      show(/** @type {Element} */ (node), wanted.children);
    } else if (node.nodeValue !== wanted) {
      node.nodeValue = wanted;
    }
    node = node.nextSibling;
  }
  for (let extra = parent.childNodes.length - children.length; extra > 0; extra--) {
    parent.removeChild(/** @type {Node} */ (parent.lastChild));
  }
}
