// What was last seen of a slave's registers, for a device that no profile decodes.
import { get, route } from "./api.js";
import { checkbox, isTicked } from "./controls.js";
import { el, tag } from "./dom.js";
import { age, ago, milliseconds } from "./format.js";
import { causes, fact, hex, link, statePill, table } from "./parts.js";
import { problemList, problemsAt } from "./problems.js";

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
 * The fewest digits that still mean this float. Nine always do.
 * @type {(view: DataView) => string}
 */
function float(view) {
  const value = view.getFloat32(0);
  let digits = 1;
  while (digits < 9 && Math.fround(Number(value.toPrecision(digits))) !== value) digits++;
  const shortest = Number(value.toPrecision(digits));
  return Math.abs(shortest) < 1e12 ? String(shortest) : shortest.toExponential();
}

/**
 * The signed reading goes on a second line where it differs.
 * @type {(view: DataView) => string}
 */
const integer = (view) => [...new Set([view.getUint32(0), view.getInt32(0)])].join("\n");

/**
 * A register and the next, from the newest read that had both. Words of two reads could make a value that never was.
 * @type {(reads: SeenRange[], table: string, address: number) => number[]}
 */
function pairAt(reads, name, address) {
  const read = reads.find((each) =>
    each.table === name && each.start <= address && address + 1 < each.start + each.values.length);
  return read ? read.values.slice(address - read.start, address - read.start + 2) : [];
}

/** @type {(byte: number) => string} */
const letter = (byte) => (byte >= 32 && byte < 127 ? String.fromCharCode(byte) : "·");

/** @type {(show: (view: DataView) => string) => RegisterForm["columns"]} */
const inBothOrders = (show) => [
  ["high first", (_, pair) => (pair.length > 0 ? show(joined(pair[0], pair[1])) : "")],
  ["low first", (_, pair) => (pair.length > 0 ? show(joined(pair[1], pair[0])) : "")],
];

/** @type {RegisterForm[]} */
const forms = [
  { name: "Signed", columns: [["", (word) => String(joined(word, 0).getInt16(0))]] },
  { name: "32-bit", columns: inBothOrders(integer) },
  { name: "Float", columns: inBothOrders(float) },
  { name: "Text", columns: [["", (word) => letter(word >> 8) + letter(word & 255)]] },
];

/** @type {(bus: string, slave: number, redraw: () => void) => {load(): Promise<void>, render(): Content}} */
export function registersPart(bus, slave, redraw) {
  /** @type {Registers} */
  let seen = { ranges: [], reads: [], writes: [], hints: [] };
  /** @type {Map<string, {value: number, changedAt: number}>} */
  let earlier = new Map();
  const chosen = () => forms.filter(({ name }) => isTicked(name));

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
  function rangeCard(range, rowsLeft) {
    const { table: name, start, values, age_ms: ageMs } = range;
    const reads = [...seen.reads, range];
    const holdsBits = name === "coil" || name === "discrete";
    /** @type {RegisterForm["columns"]} */
    const columns = [["Value", (word) => String(word)]];
    if (!holdsBits) columns.push(["Hex", hex]);
    for (const form of holdsBits ? [] : chosen()) {
      for (const [order, show] of form.columns) columns.push([[form.name, order].filter(Boolean).join(", "), show]);
    }
    const rows = values.slice(0, rowsLeft).map((word, index) => {
      const known = earlier.get(`${name} ${start + index}`);
      const hasChanged = known !== undefined && Date.now() - known.changedAt < changeMarkMs;
      const pair = pairAt(reads, name, start + index);
      return tag("tr", { class: hasChanged && "changed", "data-address": start + index },
        tag("th", { scope: "row", title: hex(start + index) }, String(start + index)),
        columns.map(([, show]) => el("td", show(word, pair))));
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
    return [tag("div.ranges", { class: chosen().length > 1 && "wide" }, shown),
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
        forms.map(({ name }) => checkbox(name, name, redraw))),
      seen.ranges.length > 0
        ? cards()
        : el("p.card.empty", "Nothing yet. Registers show here once a client reads them."),
      causes("Writes", Object.fromEntries(seen.writes.map((each) => [`${each.table} ${each.address}:`, each.count])))),
  };
}

/** @type {(bus: string, address: number, redraw: () => void) => View} */
export function slaveView(bus, address, redraw) {
  const registers = registersPart(bus, address, redraw);
  /** @type {Device[]} */
  let devices = [];
  return {
    title: `Slave ${address}`,
    section: "#/",
    async load() {
      [{ devices }] = await Promise.all([get(route("devices")), registers.load()]);
    },
    render(status) {
      const named = devices.filter((each) => each.bus === bus && each.slave === address);
      const slave = named[0] || status.buses.flatMap((each) => (each.name === bus ? each.slaves : []))
        .find((each) => each.slave === address);
      return [
        tag("a.back", { href: "#/" }, "← All devices"),
        el("div.heading", el("h1", `Slave ${address}`), statePill(slave ? slave.state : "unknown")),
        el("p.muted.names", named.map(({ name }) => tag("a", { href: link("device", name) }, name)),
          named.length === 0 && "Not in the configuration"),
        problemList(problemsAt(status, bus, named.length > 0 ? named[0].name : null)),
        el("dl.card.facts.strip",
          fact("Bus", tag("a", { href: link("traffic", bus) }, bus)),
          fact("Latency", milliseconds(slave ? slave.latency_ms : null)),
          fact("Last answer", ago(slave ? slave.last_answer_age_ms : null))),
        registers.render(),
      ];
    },
  };
}
