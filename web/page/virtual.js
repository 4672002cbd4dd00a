// The cards of virtual units, and the view of one.
import { get, route } from "./api.js";
import { isFound, searchBox } from "./controls.js";
import { el, tag } from "./dom.js";
import { counted, words } from "./format.js";
import { figures, hex, link, pill, table } from "./parts.js";

const columns = [["who", "Name"], ["figure", "Address"], ["figure", "Type"], ["figure", "Value"], ["figure", "Raw"]];

/** @type {(unit: VirtualUnit) => Tag} */
const summary = ({ units, start, count, value_count: values }) => el("p.muted",
  units.length > 0 && `Unit ${units.join(", ")} · `, `${counted(values, "value")} at ${start}–${start + count - 1}`);

/** @type {(units: VirtualUnit[]) => Content} */
export const virtualCards = (units) => units.length > 0 && [el("h2", "Virtual units"),
  el("div.cards", units.map((unit) =>
    el("article.card", el("h3", tag("a", { href: link("virtual", unit.name) }, unit.name)), summary(unit))))];

/** @type {(value: VirtualValue) => Tag} */
const row = ({ address, type, scale, device, members, label, unit, value, text, missing, registers }) => el("tr",
  tag("th.who", { scope: "row" }, label,
    el("small", device ? tag("a", { href: link("device", device) }, device) : members !== null && `Sum of ${members}`)),
  figures(columns, [`${address}`, scale === 1 ? type : `${type} × ${scale}`,
    missing ? pill(words(missing), "warn") : text || `${value} ${unit}`, registers.map(hex).join(" ")]));

/** @type {(name: string, redraw: () => void) => View} */
export function virtualView(name, redraw) {
  /** @type {VirtualUnit & { values: VirtualValue[] }} */
  let unit;
  return {
    title: name,
    section: "#/",
    async load() {
      unit = await get(route("virtual-units", name));
    },
    render: () => [el("h1", name), summary(unit), el("div.tools", searchBox("Search values", redraw)),
      el("div.card.sheet", table("table.roomy", columns,
        unit.values.filter((each) => isFound(each.label, each.device, each.address, each.missing)).map(row)))],
  };
}
