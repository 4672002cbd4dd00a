// The view of what has happened: ports, devices, alarms, reloads, writes and problems.
import { get, route } from "./api.js";
import { checkbox, isFound, isTicked, searchBox } from "./controls.js";
import { el } from "./dom.js";
import { capitalized, clock, day, words } from "./format.js";
import { pill, prose, severityTones, table } from "./parts.js";

const columns = [["when", "Time"], ["level", "Level"], ["message", "What happened"]];

/** @type {(event: GatewayEvent) => Tag} */
const row = ({ time, severity, subject, message }) =>
  el("tr",
    el("td.when.muted", `${day(time)} ${clock(time)}`),
    el("td.level", pill(words(severity), severityTones[severity])),
    el("td.message", !message.toLowerCase().includes(subject.toLowerCase()) && `${capitalized(subject)}: `,
      prose(message)));

/** @type {(redraw: () => void) => View} */
export function eventsView(redraw) {
  /** @type {GatewayEvent[]} */
  let events = [];
  return {
    title: "Events",
    section: "#/events",
    async load() {
      ({ events } = await get(route("events")));
    },
    render() {
      const shown = events.filter(({ severity, subject, message, kind }) =>
        (severity !== "info" || !isTicked("trouble")) && isFound(severity, subject, message, kind));
      return [
        el("h1", "Events"),
        el("p.muted", "What has happened since the gateway started, newest first."),
        el("div.tools", searchBox("Search events", redraw), checkbox("trouble", "Warnings and errors only", redraw)),
        shown.length > 0 ? el("div.card.sheet", table("table.events", columns, shown.map(row))) :
          el("p.card.empty", events.length > 0 ? "No event matches." : "Nothing has happened yet."),
      ];
    },
  };
}
