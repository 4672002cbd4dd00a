// Formats numbers, times and values as text.
export const dash = "–";

/** @type {Intl.NumberFormat[]} */
const byDecimals = [];

/** @type {(value: number, decimals?: number) => string} */
export function number(value, decimals = 0) {
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  byDecimals[decimals] = byDecimals[decimals] || new Intl.NumberFormat("en-US", digits);
  return byDecimals[decimals].format(value).replace("-", "−");
}

/** @type {(count: number, one: string, many?: string) => string} */
export const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;

/** @type {(ratio: number) => string} */
export const percent = (ratio) => (ratio > 0 && ratio < 0.005 ? "<1%" : `${number(ratio * 100)}%`);

/** @type {(ms: number | null) => string} */
export const milliseconds = (ms) => (ms === null ? dash : `${number(ms, ms < 10 ? 1 : 0)} ms`);

/** @type {(seconds: number) => string} */
export function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (minutes < 1) return `${Math.floor(seconds)} s`;
  if (hours < 1) return `${minutes} min`;
  return hours < 24 ? `${hours} h ${minutes % 60} min` : `${Math.floor(hours / 24)} d ${hours % 24} h`;
}

/** @type {(ms: number | null) => string} */
export const age = (ms) => (ms === null ? dash : ms < 1000 ? "<1 s" : duration(ms / 1000));

/** @type {(ms: number | null) => string} */
export const ago = (ms) => (ms === null ? "never" : ms < 1000 ? "just now" : `${age(ms)} ago`);

/** @type {(unixSeconds: number) => string} */
export const clock = (unixSeconds) => new Date(unixSeconds * 1000).toTimeString().slice(0, 8);

/** @type {(unixSeconds: number) => string} */
export const day = (unixSeconds) => new Date(unixSeconds * 1000).toDateString().slice(4, 10);

/** @type {(text: string) => string} */
export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/**
 * "cut_short" becomes "Cut short".
 * @type {(name: string) => string}
 */
export const words = (name) => capitalized(name.replace(/_/g, " "));

/** @type {(counts: Counts) => number} */
export const total = (counts) => Object.values(counts).reduce((sum, count) => sum + count, 0);

/**
 * The unit is left out. A number that has none may be a code or a year, so it gets no thousands separator.
 * @type {(point: Point) => string}
 */
export function valueText({ value, text, flags, alarm, unit, decimals, write_only: writeOnly }) {
  if (value === null) return writeOnly ? "Write-only" : dash;
  if (flags) return flags.join(", ") || "None";
  if (typeof value === "boolean") return alarm === undefined ? (value ? "Yes" : "No") : value ? "Active" : "Inactive";
  if (typeof value === "string") return value.replace(/^(\d{4}-\d\d-\d\d)T/, "$1 ");
  return text || (unit ? number(value, decimals) : value.toFixed(decimals));
}
