// The view of the connected Modbus clients.
import { meter } from "./chart.js";
import { el, tag } from "./dom.js";
import { ago, duration, milliseconds, number, percent } from "./format.js";
import { causes, fact, pill, table } from "./parts.js";

const columns = [
  ["who", "Client"], ["share", "Share of line time"], ["figure", "Line load"], ["figure", "Requests"],
  ["figure", "Exceptions"], ["figure", "Last request"], ["figure", "Connected"],
];

/**
 * A large share of a nearly idle line is no concern.
 * @type {(client: ModbusClient) => boolean}
 */
const isHeavy = ({ share, load }) => share > 0.5 && load >= 0.25;

/** @type {(client: ModbusClient) => Tag} */
function row(client) {
  const figures = [
    percent(client.load), number(client.requests), number(client.exceptions), ago(client.last_request_age_ms),
    duration(client.connected_s),
  ];
  return tag("tr", { class: isHeavy(client) && "heavy" },
    tag("th.who", { scope: "row" },
      client.address, isHeavy(client) && pill("Heavy user", "warn"),
      el("small", [
        `on ${client.listener}`, `${client.priority} priority`,
        client.certificate, client.role && `role ${client.role}`,
      ].filter(Boolean).join(" · "))),
    el("td.share", el("div", meter(client.share), el("span", percent(client.share)))),
    figures.map((text, index) => tag("td.figure", { "data-label": columns[index + 2][1] }, text)));
}

/** @returns {View} */
export function clientsView() {
  return {
    title: "Clients",
    section: "#/clients",
    async load() {},
    render: (status) => [
      el("h1", "Clients"),
      el("p.muted", "Share and load cover the last half minute. Answers from the cache cost no line time."),
      el("dl.card.facts.strip",
        fact("Connected", number(status.clients.length)),
        fact("Connections so far", number(status.connections)),
        fact("Requests", number(status.requests)),
        fact("Mean answer time", milliseconds(status.mean_answer_ms))),
      ...status.serial_masters.filter(({ state }) => state === "down").map(({ port, problem }) =>
        el("p.note.warn", `The serial master's port ${port} is down: ${problem}`)),
      status.clients.length === 0 ? el("p.card.empty", "No Modbus client is connected.") :
        el("div.card.sheet",
          table("table.clients", columns, [...status.clients].sort((a, b) => b.load - a.load || a.id - b.id).map(row))),
      causes("Requests refused", status.refusals),
      causes("Connections dropped", status.drops),
    ],
  };
}
