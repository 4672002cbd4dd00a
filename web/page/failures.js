// The view of the clients' requests that failed: who asked what, and why it failed.
import { get, route } from "./api.js";
import { isFound, searchBox } from "./controls.js";
import { el, tag } from "./dom.js";
import { ago, capitalized, number, words } from "./format.js";
import { figures, link, pill, prose, table } from "./parts.js";
import { problemList } from "./problems.js";

const columns = [
  ["who", "Client"], ["asked", "Request"], ["why", "Why it failed"], ["figure", "Answer"], ["figure", "Times"],
  ["figure", "Latest"],
];

/** @type {(failure: Failure) => string} */
const answer = ({ exception }) =>
  exception === null ? "None" : `Exception ${exception.toString(16).toUpperCase().padStart(2, "0")}`;

/** @type {(failure: Failure) => Tag} */
function row(failure) {
  const { client, unit, request, cause, reason, bus } = failure;
  return el("tr",
    tag("th.who", { scope: "row" }, client),
    el("td.asked", capitalized(request),
      el("small", `unit ${unit}`, bus !== null && [" on ", tag("a", { href: link("traffic", bus) }, bus)])),
    el("td.why", pill(words(cause), "warn"), " ", prose(reason)),
    figures(columns, [answer(failure), number(failure.count), ago(failure.age_ms)]));
}

/** @type {(redraw: () => void) => View} */
export function failuresView(redraw) {
  /** @type {Failure[]} */
  let failures = [];
  return {
    title: "Failures",
    section: "#/failures",
    async load() {
      ({ failures } = await get(route("failures")));
    },
    render({ problems }) {
      const shown = failures.filter((each) =>
        isFound(each.client, `unit ${each.unit}`, each.bus, each.request, words(each.cause), each.reason));
      return [
        el("h1", "Failures"),
        el("p.muted", "Requests that failed, newest first, also of clients that have gone."),
        problemList(problems.filter(({ subject }) => subject.startsWith("client"))),
        el("div.tools", searchBox("Search failures", redraw)),
        shown.length > 0 ? el("div.card.sheet", table("table.failures.roomy", columns, shown.map(row))) :
          el("p.card.empty", failures.length > 0 ? "No failure matches." : "No request has failed."),
      ];
    },
  };
}
