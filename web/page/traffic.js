// The view of the latest frames on a line: it follows them, or holds them still together with their capture.
import { get, route } from "./api.js";
import { checkbox, isTicked } from "./controls.js";
import { el, tag } from "./dom.js";
import { frameTable, isRequest } from "./frames.js";
import { link } from "./parts.js";
import { problemList, problemsAt } from "./problems.js";

const framesKept = 400;

// The address of the last capture that was held. The next one frees it.
let captureUrl = "";

/** @type {(base64: string) => string} */
function holdCapture(base64) {
  URL.revokeObjectURL(captureUrl);
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  captureUrl = URL.createObjectURL(new Blob([bytes], { type: "application/x-pcapng" }));
  return captureUrl;
}

/**
 * Every line that has frames: the buses, and then the serial masters' own.
 * @type {(status: Status) => {name: string, url: string}[]}
 */
const linesOf = ({ buses, serial_masters: masters }) => [
  ...buses.map(({ name }) => ({ name, url: route("buses", name, "traffic") })),
  ...masters.map(({ id, port }) => ({ name: port, url: route("serial-masters", String(id), "traffic") })),
];

/**
 * Fetches what has been added to the frames that are held.
 * @type {(url: string, held: Traffic) => Promise<Traffic>}
 */
async function continued(url, held) {
  // The last request is fetched again, since it may have been marked as unanswered since.
  const last = held.frames.filter(isRequest).pop();
  if (!last) return get(url);
  /** @type {Traffic} */
  const { log, frames } = await get(`${url}?after=${last.number - 1}`);
  if (log !== held.log) return get(url);
  const joins = frames.length > 0 && frames[0].number === last.number;
  const older = joins ? held.frames.filter(({ number }) => number < last.number) : [];
  return { log, frames: [...older, ...frames].slice(-framesKept) };
}

const expandedButton = () => /** @type {HTMLElement | null} */ (document.querySelector(".hex [aria-expanded=true]"));

/** @type {(chosen: string, redraw: () => void) => View} */
export function trafficView(chosen, redraw) {
  let line = chosen;
  // This is empty while the line is not in the configuration.
  let url = "";
  /** @type {Traffic} */
  let held = { log: "", frames: [] };
  let paused = false;
  // The address of the capture of the frames that are held, once a pause has fetched it.
  let capture = "";
  /** @type {Frame | undefined} */
  let expanded;
  // Counts the reader's choices, so that a response to an earlier one is dropped.
  let choices = 0;

  const filter = () => (isTicked("problems") ? "?problems=true" : "");

  /** @param {Traffic} fresh */
  function hold(fresh) {
    const open = expanded;
    if (open && fresh.log === held.log) expanded = fresh.frames.find(({ number }) => number === open.number) || open;
    held = fresh;
    if (paused) capture = holdCapture(fresh.capture || "");
  }

  async function fetchFrames() {
    const choice = choices;
    const capturing = `${url}${filter() ? `${filter()}&` : "?"}capture=true`;
    const fresh = await (paused ? get(capturing) : filter() ? get(url + filter()) : continued(url, held));
    if (choice === choices) hold(fresh);
  }

  // Newer frames push an expanded one down, so the page scrolls along with it.
  function redrawInPlace() {
    const before = expandedButton();
    const top = before ? before.getBoundingClientRect().top : 0;
    redraw();
    const after = expandedButton();
    if (!before || !after) return;
    scrollBy(0, after.getBoundingClientRect().top - top);
    after.focus({ preventScroll: true });
  }

  async function applyChoice() {
    choices++;
    capture = "";
    redraw();
    // The next refresh tells of a gateway that does not answer.
    if (url) await fetchFrames().catch(() => {});
    redrawInPlace();
  }

  function togglePause() {
    paused = !paused;
    expanded = undefined;
    applyChoice();
  }

  function toggleFilter() {
    // Problems have gaps in their numbers, so nothing may be joined to them.
    held = { ...held, log: "" };
    expanded = undefined;
    applyChoice();
  }

  /**
   * Expanding a frame also pauses the view, or the frame would move away while being read.
   * @param {Frame} frame
   */
  function expand(frame) {
    expanded = frame === expanded ? undefined : frame;
    if (paused) return redraw();
    paused = true;
    applyChoice();
  }

  function list() {
    if (!url && !paused) {
      return el("p.card.empty", line ? `${line} is not in the configuration. Its frames show once it is.` : "No bus.");
    }
    const lost = expanded && !held.frames.includes(expanded) ? [expanded] : [];
    const frames = [...lost, ...held.frames];
    if (frames.length === 0) return el("p.card.empty", filter() ? "No exchange has gone wrong." : "No frames yet.");
    return [
      frameTable(frames, expanded, expand),
      lost.length > 0 && el("p.note", "The gateway no longer has the expanded frame, so the download lacks it."),
    ];
  }

  function downloadLink() {
    const href = paused ? capture : url && `${url}.pcapng${filter()}`;
    const download = `modmux-${line.replace(/\W/g, "-")}.pcapng`;
    return tag("a.button", href ? { href, download } : { "aria-disabled": "true" }, "Download pcap");
  }

  return {
    title: "Traffic",
    section: "#/traffic",
    async load(status) {
      if (paused) return;
      const found = linesOf(status).find(({ name }) => name === chosen || !chosen);
      const before = url;
      ({ name: line, url } = found || { name: chosen, url: "" });
      if (url !== before) held = { log: "", frames: [] };
      if (url) await fetchFrames();
    },
    render: (status) => [
      el("h1", "Traffic"),
      el("p.muted", filter() ? "The latest exchanges that went wrong" : "The latest frames", ", newest first."),
      problemList(problemsAt(status, line, null)),
      el("div.tools",
        tag("nav.tabs", { "aria-label": "Lines" }, linesOf(status).map(({ name }) =>
          tag("a", { href: link("traffic", name), "aria-current": name === line && "page" }, name))),
        checkbox("problems", "Problems only", toggleFilter),
        tag("button.button", { onclick: togglePause }, paused ? "Resume" : "Pause"),
        downloadLink()),
      list(),
    ],
  };
}
