// The first view: a verdict, what is wrong, and then the devices and buses.
import { get, route } from "./api.js";
import { loadChart } from "./chart.js";
import { el, tag } from "./dom.js";
import { ago, counted, dash, milliseconds, number, percent, total } from "./format.js";
import { alarmList, causes, fact, link, reading, slaveLink, statePill } from "./parts.js";
import { plantTable } from "./plant.js";
import { alarmsOf, problemList, worstTone } from "./problems.js";
import { virtualCards } from "./virtual.js";

const mostCards = 9;
const alarmsOnCard = 3;
const noBreakSpace = "\u00a0";

/** @type {(device: Device, problems: Problem[]) => Listed} */
const configured = (device, problems) => ({
  ...device,
  href: link("device", device.name),
  title: device.title || "No profile: open it for its registers",
  where: `${device.units.length > 0 ? `Unit ${device.units.join(", ")} · ` : ""}${device.bus}, slave ${device.slave}`,
  headline: Object.values(device.headline),
  problems: problems.filter((problem) => problem.device === device.name),
});

/**
 * The slaves that have answered but are not in the configuration.
 * @type {(bus: Bus) => Listed[]}
 */
const unconfigured = (bus) => bus.slaves.filter(({ device }) => !device).map((slave) => ({
  ...slave,
  name: `Slave ${slave.slave}`,
  href: slaveLink(bus.name, slave.slave),
  title: "Not in the configuration: open it for its registers",
  where: bus.name,
  headline: [],
  alarms: [],
  problems: [],
}));

/**
 * It is green only when nothing is wrong and every device has answered.
 * @type {(status: Status, devices: Listed[], alarms: Problem[]) => Tag}
 */
function verdict({ problems, buses, clients, requests }, devices, alarms) {
  const online = devices.filter((device) => device.state === "online").length;
  const isAllUp = online > 0 && online === devices.length;
  const tone = worstTone([...problems, ...alarms]) || (isAllUp ? "good" : "");
  const trouble = [
    problems.length > 0 && counted(problems.length, "problem needs", "problems need") + " attention",
    alarms.length > 0 && counted(alarms.length, "device reports an alarm", "devices report alarms"),
  ].filter(Boolean).join(" · ");
  return tag("section.verdict", { class: tone },
    tag("span.sign", { "aria-hidden": "true" }, tone === "good" ? "✓" : tone ? "!" : "…"),
    el("div",
      el("h1", trouble || (isAllUp ? "Everything is running" : "No faults so far")),
      el("p.muted", [
        `${online} of ${counted(devices.length, "device")} online`,
        counted(buses.length, "bus", "buses"),
        counted(clients.length, "client"),
        counted(requests, "request"),
      ].map((part) => part.replace(/ /g, noBreakSpace)).join(" · "))));
}

/** @type {(device: Listed) => Tag} */
function deviceCard(device) {
  const stale = device.headline.some((point) => point.quality === "stale");
  const answered = device.last_answer_age_ms === null ? "No answer yet" : `Answered ${ago(device.last_answer_age_ms)}`;
  return tag("article.card.device", { "data-tone": worstTone(device.problems) },
    el("header", el("h3", tag("a", { href: device.href }, device.name)), statePill(device.state)),
    el("p.muted.subtitle", device.title),
    el("dl.facts", device.headline.map((point) => fact(point.label, reading(point)))),
    alarmList(device.alarms, alarmsOnCard),
    el("p.foot",
      el("span", device.where),
      tag("span", { class: stale && "stale-note" }, stale && "Stale · ", answered)));
}

/** @type {(devices: Listed[]) => Content} */
const deviceCards = (devices) => [
  el("h2", "Devices"),
  devices.length > 0 ? el("div.cards", devices.map(deviceCard)) :
    el("p.card.empty", "No device is configured, and none has answered a client yet."),
];

/** @type {(bus: Bus, past: Past | undefined) => Tag} */
function busCard(bus, past) {
  const reads = total(bus.cache);
  const failures = total(bus.failures);
  return el("article.card.bus",
    el("header", el("h3", bus.name), statePill(bus.state)),
    el("p.muted.subtitle", [bus.port, bus.line].filter(Boolean).join(" · ")),
    bus.problem && el("p.note.bad", bus.problem),
    el("dl.facts",
      fact("Line load", percent(bus.load)),
      fact("Queue", number(bus.queued)),
      fact("Errors", number(failures)),
      fact("Cache hits", reads ? percent(((bus.cache.hit || 0) + (bus.cache.shared || 0)) / reads) : dash)),
    past ? loadChart(past) : null,
    causes("Errors", bus.failures),
    causes("Discarded", bus.discards),
    el("p.foot",
      el("span", [
        counted(bus.requests, "request"),
        counted(bus.retries, "retry", "retries"),
        bus.mean_exchange_ms !== null && `${milliseconds(bus.mean_exchange_ms)} each`,
      ].filter(Boolean).join(" · ")),
      tag("a", { href: link("traffic", bus.name), "aria-label": `Traffic on ${bus.name}` }, "Traffic")));
}

/** @type {(mqtt: Mqtt) => Tag} */
const mqttCard = ({ broker, state, problem, connections, messages, commands }) =>
  el("article.card.mqtt",
    el("header", el("h3", broker), statePill(state)),
    problem && el("p.note.bad", problem),
    causes("Commands", commands),
    el("p.foot", `${counted(messages, "message")} · ${counted(connections, "connection")}`));

/** @type {(redraw: () => void) => View} */
export function overview(redraw) {
  /** @type {Device[]} */
  let devices = [];
  /** @type {Map<string, Past>} */
  const histories = new Map();
  return {
    title: "Overview",
    section: "#/",
    async load({ buses }) {
      ({ devices } = await get(route("devices")));
      for (const { name } of buses) histories.set(name, await get(route("buses", name, "history")));
    },
    render(status) {
      const alarms = devices.flatMap(alarmsOf);
      const trouble = [...status.problems, ...alarms];
      const listed = [...devices.map((device) => configured(device, trouble)), ...status.buses.flatMap(unconfigured)];
      return [
        verdict(status, listed, alarms),
        problemList(trouble),
        listed.length > mostCards ? plantTable(listed, redraw) : deviceCards(listed),
        virtualCards(status.virtual_units),
        el("h2", "Buses"),
        el("div.cards.wide", status.buses.map((bus) => busCard(bus, histories.get(bus.name)))),
        status.mqtt && [el("h2", "MQTT"), el("div.cards.wide", mqttCard(status.mqtt))],
      ];
    },
  };
}
