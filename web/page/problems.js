// Shows the problems that the gateway reports. The page makes no diagnosis of its own.
import { el, tag } from "./dom.js";
import { capitalized, words } from "./format.js";
import { link, prose, severityTones } from "./parts.js";

// From this many devices with the same problem, they share one entry.
const fewestGrouped = 3;
const alarmsNamed = 3;

/** @type {Record<string, string>} */
const groupTitles = { device_offline: "are offline", alarm: "report alarms" };

/**
 * A device's active alarms, in the shape of a problem.
 * @type {(device: Device) => Problem[]}
 */
export function alarmsOf({ name, bus, alarms }) {
  const more = alarms.length > alarmsNamed ? `, and ${alarms.length - alarmsNamed} more` : "";
  const named = alarms.slice(0, alarmsNamed).map(({ text }) => text).join(", ");
  const message = `Device ${name} reports: ${named}${more}.`;
  return alarms.length > 0 ?
    [{ severity: "warning", subject: `device ${name}`, message, rule: "alarm", bus, device: name }] : [];
}

/** @type {(problems: Problem[]) => string} */
export const worstTone = (problems) =>
  problems.some(({ severity }) => severity === "error") ? "bad" : problems.length > 0 ? "warn" : "";

/** @type {(problem: Problem) => string | null} */
function whereToLook({ subject, bus, device }) {
  if (subject.startsWith("client")) return "#/failures";
  if (device !== null) return link("device", device);
  return bus === null ? null : link("traffic", bus);
}

/** @type {(problem: Problem) => Tag} */
function single(problem) {
  const href = whereToLook(problem);
  const subject = capitalized(problem.subject);
  return tag("li.note", { class: severityTones[problem.severity] },
    el("strong", href && href !== location.hash ? tag("a", { href }, subject) : subject),
    el("p", prose(problem.message)));
}

/**
 * The first device's message stands for all. Each device's view has its own.
 * @type {(alike: Problem[]) => Tag}
 */
function group(alike) {
  const [{ rule, message }] = alike;
  return tag("li.note", { class: worstTone(alike) },
    el("strong", `${alike.length} devices${rule in groupTitles ? ` ${groupTitles[rule]}` : `: ${words(rule)}`}`),
    el("p.names", alike.map((each) => tag("a", { href: link("device", String(each.device)) }, each.device))),
    el("p", prose(message)));
}

/** @type {(problems: Problem[]) => Content} */
export function problemList(problems) {
  const entries = problems.flatMap((problem) => {
    const alike = problems.filter(({ rule, device }) => rule === problem.rule && device !== null);
    if (problem.device === null || alike.length < fewestGrouped) return [single(problem)];
    return problem === alike[0] ? [group(alike)] : [];
  });
  return entries.length > 0 && tag("ul.problems", { "aria-label": "Problems" }, entries);
}

/**
 * The problems of a device, and those of its bus, which hide the device's own. Without a device, all else on the bus.
 * @type {(status: Status, bus: string, device: string | null) => Problem[]}
 */
export const problemsAt = ({ problems }, bus, device) =>
  problems.filter((each) => each.bus === bus && (each.device === device || each.subject === `bus ${bus}`));
