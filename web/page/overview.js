// The first view: a verdict, and a card for each device and bus.
import { get, route } from "./api.js";
import { loadChart } from "./chart.js";
import { el, tag } from "./dom.js";
import { ago, counted, dash, milliseconds, number, percent, total } from "./format.js";
import { causes, fact, link, reading, slaveLink, statePill, warnings } from "./parts.js";

const crowdedLoad = 0.8;
const alarmsOnCard = 3;
const noBreakSpace = "\u00a0";

/**
 * The slaves that have answered but are not in the configuration.
 * @type {(buses: Bus[]) => (Slave & {name: string, bus: string})[]}
 */
const unconfigured = (buses) => buses.flatMap((bus) =>
  bus.slaves.filter((each) => !each.device).map((each) => ({ ...each, name: `Slave ${each.slave}`, bus: bus.name })));

/**
 * The headline, which names any faults or says that all is well.
 * @type {(status: Status, configured: Device[]) => Tag}
 */
function verdict({ buses, clients, requests, mqtt, serial_masters: masters }, configured) {
  const devices = [...configured, ...unconfigured(buses)];
  /** @type {(things: {name: string}[], one: string, many: string) => string} */
  const phrase = (things, one, many) =>
    things.length > 1 ? `${things.length} ${many}` : things.map((thing) => `${thing.name} ${one}`).join("");
  const online = devices.filter((device) => device.state === "online").length;
  const faults = [
    phrase(buses.filter((bus) => bus.state === "down"), "is down", "buses are down"),
    phrase(devices.filter((device) => device.state === "offline"), "is offline", "devices are offline"),
    phrase(buses.filter(({ name: bus, state, slaves, failures }) => state === "up" && slaves.length === 0 &&
      failures.timeout > 0 && configured.every((device) => device.bus !== bus)),
    "gets no answer", "buses get no answer"),
    phrase(masters.filter(({ state }) => state === "down").map(({ port }) => ({ name: port })),
      "is down", "serial masters are down"),
    mqtt && mqtt.state === "down" ? "MQTT is down" : "",
  ].filter(Boolean);
  const concerns = [
    phrase(configured.filter((device) => device.alarms.length > 0), "reports an alarm", "devices report alarms"),
    phrase(devices.filter((device) => device.notice), "needs attention", "devices need attention"),
    phrase(buses.filter((bus) => bus.load >= crowdedLoad), "is nearly full", "buses are nearly full"),
  ].filter(Boolean);
  const isAllUp = online > 0 && online === devices.length && buses.every((bus) => bus.state === "up");
  const tone = faults.length > 0 ? "bad" : concerns.length > 0 ? "warn" : isAllUp ? "good" : "";
  return tag("section.verdict", { class: tone },
    tag("span.sign", { "aria-hidden": "true" }, tone === "good" ? "✓" : tone ? "!" : "…"),
    el("div",
      el("h1", [...faults, ...concerns].join(" · ") || (isAllUp ? "Everything is running" : "No faults so far")),
      el("p.muted", [
        `${online} of ${counted(devices.length, "device")} online`,
        counted(buses.length, "bus", "buses"),
        counted(clients.length, "client"),
        counted(requests, "request"),
      ].map((part) => part.replace(/ /g, noBreakSpace)).join(" · "))));
}

/** @type {(device: Device) => Tag} */
function deviceCard(device) {
  const headline = Object.values(device.headline);
  const stale = headline.some((point) => point.quality === "stale");
  const answered = device.last_answer_age_ms === null ? "No answer yet" : `Answered ${ago(device.last_answer_age_ms)}`;
  return tag("article.card.device", { class: device.state },
    el("header", el("h3", tag("a", { href: link("device", device.name) }, device.name)), statePill(device.state)),
    el("p.muted.subtitle", device.title || "No profile: open it for its registers"),
    el("dl.facts", headline.map((point) => fact(point.label, reading(point)))),
    warnings(device, alarmsOnCard),
    el("p.foot",
      el("span", device.units.length > 0 && `Unit ${device.units.join(", ")} · `,
        `${device.bus}, slave ${device.slave}`),
      tag("span", { class: stale && "stale-note" }, stale && "Stale · ", answered)));
}

/** @type {(slave: Slave & {name: string, bus: string}) => Tag} */
const slaveCard = ({ name, bus, slave, state, notice, last_answer_age_ms: answerAge }) =>
  tag("article.card.device", { class: state },
    el("header", el("h3", tag("a", { href: slaveLink(bus, slave) }, name)), statePill(state)),
    el("p.muted.subtitle", "Not in the configuration: open it for its registers"),
    notice && el("p.note.warn", notice),
    el("p.foot", el("span", bus), el("span", `Answered ${ago(answerAge)}`)));

/** @type {(bus: Bus, past: Past | undefined) => Tag} */
function busCard(bus, past) {
  const reads = total(bus.cache);
  const failures = total(bus.failures);
  return el("article.card.bus",
    el("header", el("h3", bus.name), statePill(bus.state)),
    el("p.muted.subtitle", [bus.port, bus.line].filter(Boolean).join(" · ")),
    bus.problem && el("p.note.bad", bus.problem),
    el("dl.facts",
      fact("Line load", percent(bus.load), bus.load >= crowdedLoad ? "warn" : ""),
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

/** @returns {View} */
export function overview() {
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
    render: (status) => [
      verdict(status, devices),
      el("h2", "Devices"),
      devices.length + unconfigured(status.buses).length > 0 ?
        el("div.cards", devices.map(deviceCard), unconfigured(status.buses).map(slaveCard)) :
        el("p.card.empty", "No device is configured, and none has answered a client yet."),
      el("h2", "Buses"),
      el("div.cards.wide", status.buses.map((bus) => busCard(bus, histories.get(bus.name)))),
      status.mqtt && [el("h2", "MQTT"), el("div.cards.wide", mqttCard(status.mqtt))],
    ],
  };
}
