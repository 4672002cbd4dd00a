// What was last seen of a slave's registers, for a device that no profile decodes.
import { get, route } from "./api.js";
import { el, tag } from "./dom.js";
import { age, ago, dash, milliseconds } from "./format.js";
import { causes, checkbox, fact, hex, link, statePill, table } from "./parts.js";

const changeMarkMs = 5000;
const mostRows = 2000;

/** @type {(high: number, low: number) => DataView} */
function joined(high, low) {
  const view = new DataView(new ArrayBuffer(4));
  view.setUint16(0, high);
  view.setUint16(2, low);
  return view;
}

/**
 * A huge or tiny result is probably an integer read as a float, so it shows as a dash.
 * @type {(view: DataView) => string}
 */
function float(view) {
  const value = view.getFloat32(0);
  const isLikely = value === 0 || (Math.abs(value) > 1e-6 && Math.abs(value) < 1e12);
  return isLikely ? String(Number(value.toPrecision(7))) : dash;
}

/** @type {(byte: number) => string} */
const letter = (byte) => (byte >= 32 && byte < 127 ? String.fromCharCode(byte) : "·");

/** @type {(show: (view: DataView) => string) => RegisterForm["columns"]} */
const inBothOrders = (show) => [
  ["high first", (word, next) => (next === undefined ? "" : show(joined(word, next)))],
  ["low first", (word, next) => (next === undefined ? "" : show(joined(next, word)))],
];

/** @type {RegisterForm[]} */
const forms = [
  { name: "Signed", columns: [["", (word) => String(joined(word, 0).getInt16(0))]] },
  { name: "32-bit", columns: inBothOrders((view) => String(view.getInt32(0))) },
  { name: "Float", columns: inBothOrders(float) },
  { name: "Text", columns: [["", (word) => letter(word >> 8) + letter(word & 255)]] },
];

/** @type {(bus: string, slave: number, redraw: () => void) => {load(): Promise<void>, render(): Content}} */
export function registersPart(bus, slave, redraw) {
  /** @type {Registers} */
  let seen = { ranges: [], writes: [], hints: [] };
  /** @type {Map<string, {value: number, changedAt: number}>} */
  let earlier = new Map();
  /** @type {Set<RegisterForm>} */
  const chosen = new Set();

  function noteChanges() {
    const latest = new Map();
    for (const { table: name, start, values } of seen.ranges) {
      values.forEach((value, index) => {
        const key = `${name} ${start + index}`;
        const before = earlier.get(key) || { value, changedAt: 0 };
        latest.set(key, before.value === value ? before : { value, changedAt: Date.now() });
      });
    }
    earlier = latest;
  }

  /** @type {(range: SeenRange, rowsLeft: number) => Tag} */
  function rangeCard({ table: name, start, values, age_ms: ageMs }, rowsLeft) {
    const holdsBits = name === "coil" || name === "discrete";
    /** @type {RegisterForm["columns"]} */
    const columns = [["Value", (word) => String(word)]];
    if (!holdsBits) columns.push(["Hex", hex]);
    for (const form of holdsBits ? [] : forms.filter((each) => chosen.has(each))) {
      for (const [order, show] of form.columns) columns.push([[form.name, order].filter(Boolean).join(", "), show]);
    }
    const rows = values.slice(0, rowsLeft).map((word, index) => {
      const known = earlier.get(`${name} ${start + index}`);
      const hasChanged = known !== undefined && Date.now() - known.changedAt < changeMarkMs;
      return tag("tr", { class: hasChanged && "changed", "data-address": start + index },
        tag("th", { scope: "row", title: hex(start + index) }, String(start + index)),
        columns.map(([, show]) => el("td", show(word, values[index + 1]))));
    });
    return el("section.card.range",
      el("header", el("h3", `${name} ${start}–${start + values.length - 1}`), el("span.muted", `${age(ageMs)} old`)),
      el("div.scrolls", table("table", [["", "Address"], ...columns.map(([heading]) => ["", heading])], rows)));
  }

  function cards() {
    let rowsLeft = mostRows;
    const shown = seen.ranges.map((range) => {
      const card = rowsLeft > 0 && rangeCard(range, rowsLeft);
      rowsLeft -= range.values.length;
      return card;
    });
    return [tag("div.ranges", { class: chosen.size > 1 && "wide" }, shown),
      rowsLeft < 0 && el("p.note", `Only the first ${mostRows} are shown; the API has all.`)];
  }

  return {
    async load() {
      seen = await get(route("buses", bus, "slaves", String(slave), "registers"));
      noteChanges();
    },
    render: () => el("section.registers",
      seen.hints.map(({ text, lines }) => el("div.note.hint", el("p", text), el("pre", lines.join("\n")))),
      el("div.tools",
        el("h2", "Registers last seen"),
        forms.map((form) => checkbox(form.name, chosen.has(form), (on) => {
          if (on) chosen.add(form);
          else chosen.delete(form);
          redraw();
        }))),
      seen.ranges.length > 0
        ? cards()
        : el("p.card.empty", "Nothing yet. Registers show here once a client reads them."),
      causes("Writes", Object.fromEntries(seen.writes.map((each) => [`${each.table} ${each.address}:`, each.count])))),
  };
}

/** @type {(bus: string, address: number, redraw: () => void) => View} */
export function slaveView(bus, address, redraw) {
  const registers = registersPart(bus, address, redraw);
  return {
    title: `Slave ${address}`,
    section: "#/",
    load: registers.load,
    render({ buses }) {
      const slave = buses.flatMap((each) => (each.name === bus ? each.slaves : []))
        .find((each) => each.slave === address);
      return [
        tag("a.back", { href: "#/" }, "← All devices"),
        el("div.heading", el("h1", `Slave ${address}`), statePill(slave ? slave.state : "unknown")),
        el("p.muted", slave && slave.device ? slave.device : "Not in the configuration"),
        el("dl.card.facts.strip",
          fact("Bus", tag("a", { href: link("traffic", bus) }, bus)),
          fact("Latency", milliseconds(slave ? slave.latency_ms : null)),
          fact("Last answer", ago(slave ? slave.last_answer_age_ms : null))),
        slave && slave.notice ? el("p.note.warn", slave.notice) : null,
        registers.render(),
      ];
    },
  };
}
