// Pieces that several views show.
import { el, tag } from "./dom.js";
import { number, valueText, words } from "./format.js";

/** @type {Record<string, string>} */
const tones = { online: "good", up: "good", offline: "bad", down: "bad", opening: "warn" };

/** @type {Record<string, string>} */
export const severityTones = { error: "bad", warning: "warn" };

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

/** @type {(label: string, value: Content) => Tag} */
export const fact = (label, value) => el("div", el("dt", label), el("dd", value));

/**
 * The gateway's messages put keys of the configuration in backticks.
 * @type {(message: string) => Content}
 */
export const prose = (message) =>
  message.split(/`([^`]+)`/).map((part, index) => (index % 2 ? el("code", part) : part));

/** @type {(point: Point) => Tag} */
export function reading(point) {
  const unit = typeof point.value === "number" && point.unit;
  return tag("span.reading", { class: point.quality }, valueText(point), unit && el("small", ` ${unit}`));
}

/** @type {(alarms: Device["alarms"], limit?: number) => Content} */
export function alarmList(alarms, limit = Infinity) {
  const shown = alarms.slice(0, limit).map(({ text, quality }) => el("li", text, quality === "stale" && " (stale)"));
  return alarms.length > 0 && tag("ul.note.bad.alarms", { "aria-label": "Active alarms" },
    shown, alarms.length > limit && el("li.more", `and ${alarms.length - limit} more`));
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

/**
 * The last cells of a row, each labelled with its heading for a phone.
 * @type {(columns: string[][], texts: Content[]) => Tag[]}
 */
export const figures = (columns, texts) => columns.slice(-texts.length).map(([, label], index) =>
  tag("td.figure", { "data-label": label }, texts[index]));
