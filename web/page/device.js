// The view of one device's values.
import { get, route } from "./api.js";
import { known, span, sparkline } from "./chart.js";
import { el, tag } from "./dom.js";
import { age, ago, counted, milliseconds, number, valueText } from "./format.js";
import { checkbox, fact, hex, link, pill, reading, slaveLink, statePill, table, warnings } from "./parts.js";
import { registersPart } from "./registers.js";

const columns = [["name", "Name"], ["value", "Value"], ["register", "Register"], ["age", "Age"]];

/** @type {(point: Point) => string} */
const register = ({ table: name, address }) => (address === null ? "computed" : `${name} ${address}`);

/**
 * Inactive alarms are hidden by default, except for enumerations, which also tell the normal state.
 * @type {(point: Point) => boolean}
 */
const isInactiveAlarm = (point) => point.alarm === false && point.text === undefined;

/** @type {(id: string, point: Point, terms: string[]) => boolean} */
function matches(id, point, terms) {
  const text = [id, point.label, point.group, valueText(point), register(point), hex(point.address)].join(" ");
  return terms.every((term) => text.toLowerCase().includes(term));
}

/** @type {(id: string, point: Point) => Tag} */
function row(id, point) {
  return tag("tr", { class: point.alarm ? "bad" : "", "data-id": id },
    tag("th.name", { scope: "row", title: id }, point.label),
    el("td.value", point.quality === "stale" && pill("Stale", "warn"), reading(point)),
    tag("td.register", { title: hex(point.address) }, register(point)),
    el("td.age", age(point.age_ms)));
}

/** @type {(values: [string, Point][]) => Tag[]} */
function groups(values) {
  /** @type {Map<string, Tag[]>} */
  const rows = new Map(values.map(([, point]) => [point.group, []]));
  for (const [id, point] of values) (rows.get(point.group) || []).push(row(id, point));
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

/** @type {(device: DeviceDetail) => Content} */
function introduction(device) {
  const unread = device.blocks.filter(({ state }) => state === "refused" || state === "ignored");
  return [
    tag("a.back", { href: "#/" }, "← All devices"),
    el("div.heading", el("h1", device.name), statePill(device.state)),
    el("p.muted", device.title || "No profile"),
    el("dl.card.facts.strip",
      fact("Bus", tag("a", { href: link("traffic", device.bus) }, device.bus)),
      fact("Slave address", tag("a", { href: slaveLink(device.bus, device.slave), title: "Its raw registers" },
        String(device.slave))),
      device.units.length > 0 && fact("Unit id", device.units.join(", ")),
      device.sunspec_unit !== null && fact("SunSpec unit", String(device.sunspec_unit)),
      device.profile && fact("Profile", device.profile),
      fact("Latency", milliseconds(device.latency_ms)),
      fact("Last answer", ago(device.last_answer_age_ms))),
    device.state === "offline" && el("p.note.warn", "The device does not answer. Any values are the last ones read."),
    warnings(device),
    unread.length > 0 && el("p.note", `This device does not provide: ${unread.map(({ name }) => name).join(", ")}.`),
  ];
}

/** @type {(name: string, redraw: () => void) => View} */
export function deviceView(name, redraw) {
  /** @type {DeviceDetail} */
  let device;
  /** @type {Past} */
  let past;
  /** @type {string[]} */
  let terms = [];
  let showInactive = false;
  /** @type {ReturnType<typeof registersPart> | undefined} */
  let registers;

  /** @param {Event} event */
  function search(event) {
    terms = /** @type {HTMLInputElement} */ (event.target).value.toLowerCase().split(" ").filter(Boolean);
    redraw();
  }

  function values() {
    const all = Object.entries(device.values);
    const inactive = all.filter(([, point]) => isInactiveAlarm(point));
    const unread = inactive.some(([, point]) => point.quality !== "good");
    const shown = all.filter(([id, point]) =>
      terms.length > 0 ? matches(id, point, terms) : showInactive || !isInactiveAlarm(point));
    return el("section",
      el("div.tools",
        el("h2", "Values"),
        tag("span.muted.count", { role: "status" }, `${shown.length} of ${all.length}`),
        inactive.length > 0 && checkbox(`Show ${counted(inactive.length, unread ? "other alarm" : "inactive alarm")}`,
          showInactive, (checked) => {
            showInactive = checked;
            redraw();
          }),
        tag("input", {
          type: "search", placeholder: "Search name or register", "aria-label": "Search values", oninput: search,
        })),
      shown.length > 0 ? el("div", groups(shown)) : el("p.card.empty", "No value matches."));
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
    render: () => [
      introduction(device),
      el("dl.tiles", Object.entries(device.headline).map(([id, point]) => tile(point, past.series[id], past.step_s))),
      device.profile || !registers ? values() : registers.render(),
    ],
  };
}
