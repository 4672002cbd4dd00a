// The view of one device's values.
import { get, route } from "./api.js";
import { known, span, sparkline, valueChart } from "./chart.js";
import { checkbox, isFound, isTicked, searchBox } from "./controls.js";
import { el, tag } from "./dom.js";
import { age, ago, counted, milliseconds, number, valueText, words } from "./format.js";
import { alarmList, fact, hex, link, pill, reading, slaveLink, statePill, table } from "./parts.js";
import { place } from "./place.js";
import { problemList, problemsAt } from "./problems.js";
import { registersPart } from "./registers.js";
import { stepSeconds, toggleWatch, watchesOf } from "./watches.js";

const columns = [["name", "Name"], ["value", "Value"], ["register", "Register"], ["type", "Type"], ["age", "Age"]];

/** @type {(point: Point) => string} */
function register({ table: name, registers }) {
  if (registers.length === 0) return "computed";
  const isRun = registers.length > 1 && registers.every((address, index) => address === registers[0] + index);
  return `${name} ${isRun ? `${registers[0]}–${registers[registers.length - 1]}` : registers.join(", ")}`;
}

/** @type {(point: Point) => string} */
const encoding = ({ type, scale, registers }) => [
  type && (scale === null || scale === 1 ? type : `${type} × ${scale}`),
  registers.length > 1 && `${registers.length} words`,
].filter(Boolean).join(", ");

/**
 * Inactive alarms are hidden by default, except for enumerations, which also tell the normal state.
 * @type {(point: Point) => boolean}
 */
const isInactiveAlarm = (point) => point.alarm === false && point.text === undefined;

/** @type {(id: string, point: Point) => boolean} */
const matches = (id, point) => isFound(id, point.label, point.group, valueText(point), register(point), point.type,
  ...point.registers, ...point.registers.map(hex));

/**
 * A click anywhere in the row opens or closes its chart. The button gives the keyboard the same.
 * @type {(id: string, point: Point, watch: Watch | undefined, toggle: () => void) => Content}
 */
function row(id, point, watch, toggle) {
  const canChart = watch !== undefined || typeof point.value === "number" || typeof point.value === "boolean";
  // A drag that selects text ends in a click too.
  const onclick = () => String(getSelection()) === "" && toggle();
  return [
    tag("tr", { class: point.alarm ? "bad" : "", "data-id": id, onclick: canChart && onclick },
      tag("th.name", { scope: "row", title: id },
        canChart ? tag("button", { "aria-expanded": String(watch !== undefined) }, point.label) : point.label),
      el("td.value", point.quality === "stale" && pill("Stale", "warn"), reading(point)),
      tag("td.register", { title: hex(point.address) }, register(point)),
      el("td.type", encoding(point)),
      el("td.age", age(point.age_ms))),
    watch ? el("tr.watch", tag("td", { colspan: columns.length }, valueChart(point, watch, stepSeconds))) : null,
  ];
}

/** @type {(device: string, values: [string, Point][], redraw: () => void) => Tag[]} */
function groups(device, values, redraw) {
  const watches = watchesOf(device);
  /** @type {Map<string, Content[]>} */
  const rows = new Map(values.map(([, point]) => [point.group, []]));
  for (const [id, point] of values) {
    (rows.get(point.group) || []).push(row(id, point, watches.find((watch) => watch.id === id), () => {
      toggleWatch(device, id, point);
      redraw();
    }));
  }
  return [...rows].map(([name, body]) => el("section.card.group", el("h3", name), table("table", columns, body)));
}

/** @type {(point: Point, series: Series | undefined, step: number) => Tag} */
function tile(point, series, step) {
  // The history lags by up to a step, so the current value is added to it.
  const isCurrent = series && point.quality === "good" && typeof point.value === "number";
  const seen = [...known(series || []), ...(isCurrent ? [Number(point.value)] : [])];
  const [low, high] = [Math.min(...seen), Math.max(...seen)].map((end) => number(end, point.decimals));
  const range = seen.length > 0 && (low === high ? `steady at ${low}` : `${low} to ${high}`);
  return el("div.card.tile",
    el("dt", point.label, point.quality === "stale" && pill("Stale", "warn")),
    el("dd", reading(point), series && range ? [
      sparkline(isCurrent ? [...series, Number(point.value)] : series, `${point.label}: ${range} ${point.unit}`),
      el("p.foot", el("span", range), el("span", span(series, step))),
    ] : null));
}

/** @type {(fallback: Fallback) => Tag} */
const fallbackNote = ({ writes, state, after_ms: after, left_ms: left }) =>
  el("p.note.fallback", pill(words(state), { idle: "", armed: "good", due: "warn" }[state]), ` Fallback ${writes}: `, {
    idle: `a client's write arms it for ${age(after)}.`,
    armed: `written in ${age(left)}, unless a client writes again.`,
    due: "being written until the device acknowledges it.",
  }[state]);

/** @type {(device: DeviceDetail, status: Status) => Content} */
function introduction(device, status) {
  const unread = device.blocks.filter(({ state }) => state === "refused" || state === "ignored");
  return [
    tag("a.back", { href: "#/" }, "← All devices"),
    el("div.heading", el("h1", device.name), statePill(device.state)),
    el("p.muted", device.title || "No profile"),
    problemList(problemsAt(status, device.bus, device.name)),
    el("dl.card.facts.strip",
      fact("Bus", tag("a", { href: link("traffic", device.bus) }, device.bus)),
      fact("Slave address", tag("a", { href: slaveLink(device.bus, device.slave), title: "Its raw registers" },
        String(device.slave))),
      device.units.length > 0 && fact("Unit id", device.units.join(", ")),
      device.sunspec_unit !== null && fact("SunSpec unit", String(device.sunspec_unit)),
      device.profile && fact("Profile", device.profile),
      fact("Latency", milliseconds(device.latency_ms)),
      fact("Last answer", ago(device.last_answer_age_ms))),
    alarmList(device.alarms),
    device.fallbacks.map(fallbackNote),
    unread.length > 0 && el("p.note", `This device does not provide: ${unread.map(({ name }) => name).join(", ")}.`),
  ];
}

/** @type {(name: string, redraw: () => void) => View} */
export function deviceView(name, redraw) {
  /** @type {DeviceDetail} */
  let device;
  /** @type {Past} */
  let past;
  /** @type {ReturnType<typeof registersPart> | undefined} */
  let registers;

  function values() {
    const all = Object.entries(device.values);
    const inactive = all.filter(([, point]) => isInactiveAlarm(point));
    const unread = inactive.some(([, point]) => point.quality !== "good");
    const shown = all.filter(([id, point]) =>
      place.search.trim() ? matches(id, point) : isTicked("inactive") || !isInactiveAlarm(point));
    return el("section",
      el("div.tools",
        el("h2", "Values"),
        tag("span.muted.count", { role: "status" }, `${shown.length} of ${all.length} · click one for a chart`),
        inactive.length > 0 &&
          checkbox("inactive", `Show ${counted(inactive.length, unread ? "other alarm" : "inactive alarm")}`, redraw),
        searchBox("Search name or register", redraw)),
      shown.length > 0 ? el("div", groups(name, shown, redraw)) : el("p.card.empty", "No value matches."));
  }

  return {
    title: name,
    section: "#/",
    async load() {
      [device, past] = await Promise.all([get(route("devices", name)), get(route("devices", name, "history"))]);
      if (device.profile) return;
      registers = registers || registersPart(device.bus, device.slave, redraw);
      await registers.load();
    },
    render: (status) => [
      introduction(device, status),
      el("dl.tiles", Object.entries(device.headline).map(([id, point]) => tile(point, past.series[id], past.step_s))),
      device.profile || !registers ? values() : registers.render(),
    ],
  };
}
