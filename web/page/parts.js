// Pieces that several views show.
import { el, tag } from "./dom.js";
import { number, valueText, words } from "./format.js";

/** @type {Record<string, string>} */
const tones = { online: "good", up: "good", offline: "bad", down: "bad", opening: "warn" };

/** @type {(text: string, tone?: string) => Tag} */
export const pill = (text, tone = "") => tag("span.pill", { class: tone }, text);

/** @type {(state: string) => Tag} */
export const statePill = (state) => tag("span.pill.state", { class: tones[state] || "" }, words(state));

/** @type {(view: string, name: string) => string} */
export const link = (view, name) => `#/${view}/${encodeURIComponent(name)}`;

/** @type {(bus: string, slave: number) => string} */
export const slaveLink = (bus, slave) => `${link("slave", bus)}/${slave}`;

/** @type {(word: number | null) => string} */
export const hex = (word) => (word === null ? "" : `0x${word.toString(16).toUpperCase().padStart(4, "0")}`);

/** @type {(label: string, value: Content, tone?: string) => Tag} */
export const fact = (label, value, tone = "") => tag("div", { class: tone }, el("dt", label), el("dd", value));

/** @type {(point: Point) => Tag} */
export function reading(point) {
  const unit = typeof point.value === "number" && point.unit;
  return tag("span.reading", { class: point.quality }, valueText(point), unit && el("small", ` ${unit}`));
}

/** @type {(device: Device, limit?: number) => Content} */
export function warnings({ alarms, notice }, limit = Infinity) {
  const shown = alarms.slice(0, limit).map(({ text, quality }) => el("li", text, quality === "stale" && " (stale)"));
  return [
    notice && el("p.note.warn", notice),
    alarms.length > 0 && tag("ul.note.bad.alarms", { "aria-label": "Active alarms" },
      shown, alarms.length > limit && el("li.more", `and ${alarms.length - limit} more`)),
  ];
}

/**
 * Shows the counts that are above zero, the largest first.
 * @type {(label: string, counts: Counts) => Content}
 */
export function causes(label, counts) {
  const seen = Object.entries(counts).filter(([, count]) => count > 0).sort((a, b) => b[1] - a[1]);
  return seen.length > 0 &&
    el("p.causes", el("span.muted", label), seen.map(([name, count]) => pill(`${words(name)} ${number(count)}`)));
}

/**
 * @param {string} selector
 * @param {string[][]} columns each a class and a heading
 * @param {Content} rows
 */
export function table(selector, columns, rows) {
  const headings = columns.map(([name, text]) => tag("th", { class: name, scope: "col" }, text));
  return el(selector, el("thead", el("tr", headings)), el("tbody", rows));
}

/** @type {(label: string, checked: boolean, change: (checked: boolean) => void) => Tag} */
export function checkbox(label, checked, change) {
  const onchange = (/** @type {Event} */ event) => change(/** @type {HTMLInputElement} */ (event.target).checked);
  return el("label.check", tag("input", { type: "checkbox", checked, onchange }), label);
}
