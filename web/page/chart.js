// Draws the SVG charts.
import { el, tag } from "./dom.js";
import { duration } from "./format.js";

// A chart is drawn 100 by 100 and stretched. Its width spans at least this many steps of history.
const fewestSteps = 12;

/** @type {(series: Series) => number} */
const stepsOf = (series) => Math.max(series.length - 1, fewestSteps);

/** @type {(series: Series, index: number) => string} */
const xOf = (series, index) => (100 - ((series.length - 1 - index) * 100) / stepsOf(series)).toFixed(2);

/** @type {(series: Series) => number[]} */
export const known = (series) => series.flatMap((value) => (value === null ? [] : [value]));

/**
 * The line breaks where the series has a gap.
 * @type {(series: Series, low: number, high: number) => Tag[]}
 */
function curve(series, low, high) {
  /** @type {string[][][]} */
  const runs = [[]];
  series.forEach((value, index) => {
    if (value === null) runs.push([]);
    else runs[runs.length - 1].push([xOf(series, index), (100 - ((value - low) * 100) / (high - low)).toFixed(1)]);
  });
  const drawn = runs.filter((run) => run.length > 0);
  const area = drawn.map((run) => `M${run[0][0]},100L${run.join(" ")}V100z`);
  const line = drawn.map((run) => `M${run[0]}L${run.join(" ")}`);
  return [tag("path.area", { d: area.join("") }), tag("path.line", { d: line.join("") })];
}

/** @type {(label: string, ...shapes: Content[]) => Tag} */
const canvas = (label, ...shapes) =>
  tag("svg.chart", { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": label }, shapes);

/** @type {(series: Series, stepSeconds: number) => string} */
export const span = (series, stepSeconds) => duration(stepsOf(series) * stepSeconds);

/** @type {(series: Series, label: string) => Tag} */
export function sparkline(series, label) {
  const low = Math.min(...known(series));
  const high = Math.max(...known(series));
  // Without a minimum margin, a flickering last digit would fill the height.
  const margin = Math.max((high - low) * 0.15, Math.abs(high) * 0.02) || 1;
  return canvas(label, curve(series, low - margin, high + margin));
}

/**
 * The scale is always 0 to 100%, so that buses can be compared. Each step with failures gets a mark.
 * @type {(past: Past) => Tag}
 */
export function loadChart({ series: { load, failures }, step_s: step }) {
  const marks = failures.map((count, index) => (count ? `M${xOf(failures, index)},100v-9` : ""));
  return el("figure.load",
    el("div.scale", el("span", "100%"), el("span", "50%"), el("span", "0")),
    canvas(`Line load over the last ${span(load, step)}`,
      tag("path.grid", { d: "M0,0H100M0,50H100M0,100H100" }),
      curve(load, 0, 1),
      tag("path.marks", { d: marks.join("") })),
    el("figcaption",
      el("span", `${span(load, step)} ago`),
      el("span.legend", failures.some(Boolean) && "failed requests"),
      el("span", "now")));
}

/** @type {(ratio: number) => Tag} */
export const meter = (ratio) =>
  tag("svg.meter", { "aria-hidden": "true" }, tag("rect", { width: `${ratio * 100}%`, height: "100%" }));
