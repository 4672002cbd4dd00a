// The view of who uses each line, and of the connected Modbus clients.
import { meter } from "./chart.js";
import { el, tag } from "./dom.js";
import { ago, duration, milliseconds, number, percent } from "./format.js";
import { causes, fact, figures, pill, table } from "./parts.js";

const userColumns = [["who", "Address"], ["share", "Line load"], ["figure", "Line time"], ["figure", "Connections"]];
const connectionColumns = [
  ["who", "Client"], ["figure", "Requests"], ["figure", "Exceptions"], ["figure", "Last request"],
  ["figure", "Connected"],
];

/**
 * A large share of a nearly idle line is no concern.
 * @type {(user: LineUser, bus: Bus) => boolean}
 */
const isHeavy = ({ load }, bus) => load >= 0.25 && load > bus.clients.reduce((sum, each) => sum + each.load, 0) / 2;

/** @type {(bus: Bus, connected: ModbusClient[]) => Tag} */
function lineUsers(bus, connected) {
  const rows = bus.clients.map((user) => tag("tr", { class: isHeavy(user, bus) && "heavy" },
    tag("th.who", { scope: "row" }, user.address, isHeavy(user, bus) && pill("Heavy user", "warn")),
    el("td.share", el("div", meter(user.load), el("span", percent(user.load)))),
    figures(userColumns, [
      user.line_time_s < 60 ? `${number(user.line_time_s, 1)} s` : duration(user.line_time_s),
      number(connected.filter(({ host }) => host === user.address).length),
    ])));
  return tag("section", { "data-bus": bus.name },
    el("h2", `Line time on ${bus.name} `, el("span.muted", `· ${percent(bus.load)} busy`)),
    rows.length > 0 ? el("div.card.sheet", table("table.users.roomy", userColumns, rows)) :
      el("p.card.muted", "No client uses this line."));
}

/** @type {(client: ModbusClient) => Tag} */
const connectionRow = (client) =>
  el("tr",
    tag("th.who", { scope: "row" },
      client.address,
      el("small", [
        `on ${client.listener}`, `${client.priority} priority`,
        client.certificate, client.role && `role ${client.role}`,
      ].filter(Boolean).join(" · "))),
    figures(connectionColumns, [
      number(client.requests), number(client.exceptions), ago(client.last_request_age_ms), duration(client.connected_s),
    ]));

/** @returns {View} */
export function clientsView() {
  return {
    title: "Clients",
    section: "#/clients",
    async load() {},
    render: (status) => [
      el("h1", "Clients"),
      el("p.muted", "Load covers the last half minute. Answers from the cache cost no line time."),
      el("dl.card.facts.strip",
        fact("Connected", number(status.clients.length)),
        fact("Connections so far", number(status.connections)),
        fact("Requests", number(status.requests)),
        fact("Mean answer time", milliseconds(status.mean_answer_ms))),
      ...status.serial_masters.filter(({ state }) => state === "down").map(({ port, problem }) =>
        el("p.note.warn", `The serial master's port ${port} is down: ${problem}`)),
      status.buses.map((bus) => lineUsers(bus, status.clients)),
      el("h2", "Connected now"),
      status.clients.length === 0 ? el("p.card.empty", "No Modbus client is connected.") :
        el("div.card.sheet", table("table.clients.roomy", connectionColumns, status.clients.map(connectionRow))),
      causes("Requests refused", status.refusals),
      causes("Connections dropped", status.drops),
    ],
  };
}
