// Search boxes, tick boxes and sortable tables, whose settings are part of the reader's place.
import { el, tag } from "./dom.js";
import { place } from "./place.js";

const longestSearch = 200;
const collator = new Intl.Collator("en", { numeric: true });

/** @type {(event: Event) => HTMLInputElement} */
const inputOf = (event) => /** @type {HTMLInputElement} */ (event.target);

/** @type {(label: string, redraw: () => void) => Tag} */
export function searchBox(label, redraw) {
  /** @param {Event} event */
  function oninput(event) {
    place.search = inputOf(event).value;
    redraw();
  }
  return tag("input", {
    type: "search", placeholder: label, "aria-label": label, maxlength: longestSearch, value: place.search, oninput,
  });
}

/**
 * Whether each word in the search box is in one of the fields.
 * @type {(...fields: (string | number | null)[]) => boolean}
 */
export function isFound(...fields) {
  const text = fields.join(" ").toLowerCase();
  return place.search.toLowerCase().split(" ").every((term) => text.includes(term));
}

/** @type {(name: string) => boolean} */
export const isTicked = (name) => place.ticked.includes(name);

/** @type {(name: string, label: string, changed: () => void) => Tag} */
export function checkbox(name, label, changed) {
  /** @param {Event} event */
  function onchange(event) {
    place.ticked = place.ticked.filter((each) => each !== name).concat(inputOf(event).checked ? name : []);
    changed();
  }
  return el("label.check", tag("input", { type: "checkbox", name, checked: isTicked(name), onchange }), label);
}

/**
 * Rows that have no key come last in both directions.
 * @type {(a: SortKey, b: SortKey) => number}
 */
function compare(a, b) {
  if (a === null || b === null) return Number(a === null) - Number(b === null);
  const order = typeof a === "number" && typeof b === "number" ? a - b : collator.compare(String(a), String(b));
  return place.descending ? -order : order;
}

/**
 * @template Item
 * @param {Column<Item>[]} columns
 * @param {Column<Item>} usual the column that sorts until the reader chooses another
 * @param {Item[]} items
 * @param {(item: Item) => string} toneOf
 * @param {() => void} redraw
 */
export function sortableTable(columns, usual, items, toneOf, redraw) {
  const sorting = columns.find(({ heading }) => heading === place.sort) || usual;
  const headings = columns.map((column) => {
    function onclick() {
      place.descending = column === sorting && !place.descending;
      place.sort = column.heading;
      redraw();
    }
    const direction = column === sorting && (place.descending ? "descending" : "ascending");
    return tag("th", { class: column.style, scope: "col", "aria-sort": direction },
      tag("button", { onclick }, column.heading));
  });
  const rows = [...items].sort((a, b) => compare(sorting.key(a), sorting.key(b))).map((item) =>
    tag("tr", { class: toneOf(item) }, columns.map(({ style, cell }) => tag("td", { class: style }, cell(item)))));
  return el("table.sortable", el("thead", el("tr", headings)), el("tbody", rows));
}
