// Draws the SVG charts.
import { el, tag } from "./dom.js";
import { clock, duration, number } from "./format.js";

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

/**
 * The bottom and top of a scale. Without a minimum margin, a flickering last digit would fill the height.
 * @type {(series: Series) => [number, number]}
 */
function scaleOf(series) {
  const values = known(series).length > 0 ? known(series) : [0];
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = Math.max((high - low) * 0.15, Math.abs(high) * 0.02) || 1;
  return [low - margin, high + margin];
}

/** @type {(series: Series, label: string) => Tag} */
export const sparkline = (series, label) => canvas(label, curve(series, ...scaleOf(series)));

/**
 * @param {string} label
 * @param {string[]} levels the labels of the top, the middle and the bottom
 * @param {Content[]} times what is written below, from left to right
 * @param {Content[]} shapes
 */
const withAxes = (label, levels, times, ...shapes) =>
  el("figure.plot",
    el("div.scale", levels.map((level) => el("span", level))),
    canvas(label, tag("path.grid", { d: "M0,0H100M0,50H100M0,100H100" }), shapes),
    el("figcaption", times.map((time) => el("span", time))));

/**
 * The scale is always 0 to 100%, so that buses can be compared. Each step with failures gets a mark.
 * @type {(past: Past) => Tag}
 */
export function loadChart({ series: { load, failures }, step_s: step }) {
  const marks = failures.map((count, index) => (count ? `M${xOf(failures, index)},100v-9` : ""));
  return withAxes(`Line load over the last ${span(load, step)}`, ["100%", "50%", "0"],
    [`${span(load, step)} ago`, failures.some(Boolean) && el("span.legend", "failed requests"), "now"],
    curve(load, 0, 1), tag("path.marks", { d: marks.join("") }));
}

/** @type {(point: Point, watch: Watch, stepSeconds: number) => Tag} */
export function valueChart({ label, unit, decimals }, { series, step }, stepSeconds) {
  const [low, high] = scaleOf(series);
  // A narrow scale needs a further digit, or its labels would be alike.
  const digits = decimals + Number(high - low < 4 * 10 ** -decimals);
  return withAxes(`${label} over the last ${span(series, stepSeconds)}`,
    [high, (high + low) / 2, low].map((level) => `${number(level, digits)} ${unit}`),
    [1, 0.5, 0].map((back) => clock((step - back * stepsOf(series)) * stepSeconds)),
    curve(series, low, high));
}

/** @type {(ratio: number) => Tag} */
export const meter = (ratio) =>
  tag("svg.meter", { "aria-hidden": "true" }, tag("rect", { width: `${ratio * 100}%`, height: "100%" }));
