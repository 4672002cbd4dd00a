// The table that takes the place of the cards when there are many devices.
import { isFound, searchBox, sortableTable } from "./controls.js";
import { el, tag } from "./dom.js";
import { ago } from "./format.js";
import { pill, reading, statePill } from "./parts.js";
import { worstTone } from "./problems.js";

const valueColumns = 3;

/** @type {(point: Point) => string} */
const kindOf = ({ label, unit }) => `${label} ${unit}`;

/**
 * A column for each of the headline values that the most devices have.
 * @type {(devices: Listed[]) => Column<Listed>[]}
 */
function commonValues(devices) {
  /** @type {Map<string, Point[]>} */
  const kinds = new Map();
  for (const point of devices.flatMap(({ headline }) => headline)) {
    kinds.set(kindOf(point), [...(kinds.get(kindOf(point)) || []), point]);
  }
  return [...kinds].sort((a, b) => b[1].length - a[1].length).slice(0, valueColumns).map(([kind, [{ label }]], at) => {
    const pointsOf = (/** @type {Listed} */ { headline }) => headline.filter((point) => kindOf(point) === kind);
    return {
      heading: label,
      style: at === 0 ? "figure" : "figure extra",
      cell: (device) => pointsOf(device).map(reading),
      key: (device) => pointsOf(device).reduce((_, { value }) => value, /** @type {SortKey} */ (null)),
    };
  });
}

/**
 * A device that answers and yet is in trouble does not get the green of "Online".
 * @type {(device: Listed) => string}
 */
const troubleOf = ({ state, problems }) =>
  state === "offline" || problems.length === 0 ? "" : problems[0].rule === "alarm" ? "Alarm" : "Problem";

/** @type {Column<Listed>} */
const stateColumn = {
  heading: "State",
  style: "condition",
  cell: (device) => (troubleOf(device) ? pill(troubleOf(device), worstTone(device.problems)) : statePill(device.state)),
  key: ({ state, problems }) => (state === "offline" ? 0 : problems.length > 0 ? 1 : state === "online" ? 3 : 2),
};

/** @type {(devices: Listed[]) => Column<Listed>[]} */
const columnsFor = (devices) => [
  { heading: "Device", style: "", cell: ({ name, href }) => tag("a", { href }, name), key: ({ name }) => name },
  stateColumn,
  { heading: "Where", style: "extra muted", cell: ({ where }) => where, key: ({ where }) => where },
  ...commonValues(devices),
  {
    heading: "Last answer",
    style: "figure extra muted",
    cell: (device) => ago(device.last_answer_age_ms),
    key: (device) => device.last_answer_age_ms,
  },
];

/** @type {(devices: Listed[], redraw: () => void) => Content} */
export function plantTable(devices, redraw) {
  const shown = devices.filter((each) => isFound(each.name, each.title, each.where, each.state, troubleOf(each)));
  return [
    el("div.tools",
      el("h2", "Devices"),
      tag("span.muted.count", { role: "status" }, `${shown.length} of ${devices.length}`),
      searchBox("Search name, bus or state", redraw)),
    shown.length === 0 ? el("p.card.empty", "No device matches.") : el("div.card.sheet.plant",
      sortableTable(columnsFor(devices), stateColumn, shown, ({ problems }) => worstTone(problems), redraw)),
  ];
}
