// The view of the latest frames on a line.
import { get, route } from "./api.js";
import { el, tag } from "./dom.js";
import { capitalized, counted, milliseconds, words } from "./format.js";
import { checkbox, link, pill, table } from "./parts.js";

const framesKept = 400;
const bytesShown = 12;
const columns = [
  ["time", "Time"], ["delay", "After"], ["kind", "Frame"], ["slave", "Slave"], ["summary", "Meaning"], ["hex", "Bytes"],
];

/** @type {Record<string, string>} */
const reasons = {
  noise: "Stray bytes: check the wiring and bias resistors",
  echo: "The adapter heard its own request",
  damaged: "Garbled: check the wiring, termination, rate and format",
  cut_short: "The frame stopped before its end",
  late: "It came after its timeout",
  unproven: "It may answer an earlier request",
  mismatch: "It does not fit the request",
  other_slave: "It came from a slave that was not asked",
  second_master: "Another master is using the line",
};

/** @type {(seconds: number) => string} */
function clock(seconds) {
  const date = new Date(Math.round(seconds * 1000));
  return `${date.toTimeString().slice(0, 8)}.${String(date.getMilliseconds()).padStart(3, "0")}`;
}

/** @type {(frame: Frame) => boolean} */
const isRequest = (frame) => !frame.discarded && frame.kind !== "reply" && frame.kind !== "answer";

/**
 * Finds the requests that were followed by another with no reply in between. Broadcasts expect none.
 * @type {(frames: Frame[]) => Set<Frame>}
 */
function unansweredIn(frames) {
  const valid = frames.filter((frame) => !frame.discarded);
  return new Set(valid.slice(0, -1).filter((frame, index) =>
    isRequest(frame) && frame.slave !== 0 && isRequest(valid[index + 1])));
}

/** @type {(frame: Frame) => boolean} */
const isException = (frame) => frame.summary.startsWith("exception");

/**
 * Some adapters hear every request that they send, and that is no fault.
 * @type {(frame: Frame) => boolean}
 */
const isFault = (frame) => frame.discarded && frame.kind !== "echo";

/** @type {(frame: Frame, unanswered: boolean, expanded: boolean, toggle: () => void) => Tag} */
function row(frame, unanswered, expanded, toggle) {
  const bytes = frame.hex.split(" ");
  const sent = frame.direction === "sent";
  return tag("tr", { class: isFault(frame) ? "bad" : isException(frame) ? "warn" : frame.direction },
    el("td.time", clock(frame.time)),
    el("td.delay", milliseconds(frame.delay_ms)),
    el("td.kind", `${sent ? "→" : "←"} ${frame.discarded ? "Discarded" : words(frame.kind)}`),
    el("td.slave", frame.slave === null ? "" : String(frame.slave)),
    el("td.summary", capitalized(frame.summary),
      frame.discarded && pill(words(frame.kind)), unanswered && pill("No reply", "warn"),
      frame.discarded && el("small", reasons[frame.kind])),
    el("td.hex", expanded ? frame.hex : bytes.slice(0, bytesShown).join(" "), " ",
      bytes.length > bytesShown && tag("button", { onclick: toggle, "aria-expanded": String(expanded) },
        expanded ? "less" : `+${bytes.length - bytesShown}`)));
}

/**
 * Every line that has frames: the buses, and then the serial masters' own.
 * @type {(status: Status) => {name: string, path: string[]}[]}
 */
const linesOf = ({ buses, serial_masters: masters }) => [
  ...buses.map(({ name }) => ({ name, path: ["buses", name] })),
  ...masters.map(({ id, port }) => ({ name: port, path: ["serial-masters", String(id)] })),
];

/** @type {(chosen: string, redraw: () => void) => View} */
export function trafficView(chosen, redraw) {
  let line = chosen;
  /** @type {string[]} */
  let path = [];
  /** @type {Frame[]} */
  let frames = [];
  let uptime = 0;
  let paused = false;
  let problemsOnly = false;
  let expanded = 0;

  const lastNumber = () => (frames.length > 0 ? frames[frames.length - 1].number : 0);

  /**
   * Older frames are dropped after a gap in the numbers, which could otherwise look like a missing reply.
   * @param {Frame[]} fresh
   */
  function keep(fresh) {
    if (paused || fresh.length === 0) return;
    frames = (fresh[0].number === lastNumber() + 1 ? frames.concat(fresh) : fresh).slice(-framesKept);
  }

  function togglePause() {
    paused = !paused;
    redraw();
  }

  /** @param {boolean} checked */
  function filter(checked) {
    problemsOnly = checked;
    redraw();
  }

  /**
   * Expanding a frame also pauses the view, or the frame would move away while being read.
   * @param {Frame} frame
   */
  function expand(frame) {
    expanded = frame.number === expanded ? 0 : frame.number;
    paused = true;
    redraw();
  }

  function list() {
    const unanswered = unansweredIn(frames);
    const shown = frames.filter((each) => !problemsOnly || isFault(each) || isException(each) || unanswered.has(each));
    if (shown.length === 0) {
      return el("p.card.empty", frames.length ? `No problem in ${counted(frames.length, "frame")}.` : "No frames yet.");
    }
    return el("div.card.sheet", table("table.frames", columns, shown.reverse().map((frame) =>
      row(frame, unanswered.has(frame), frame.number === expanded, () => expand(frame)))));
  }

  return {
    title: "Traffic",
    section: "#/traffic",
    async load(status) {
      line = line || status.buses.map(({ name }) => name)[0];
      path = (linesOf(status).find(({ name }) => name === line) || { path: ["buses", line] }).path;
      if (paused || !line) return;
      // After a restart of the gateway, frame numbers begin again.
      if (status.uptime_s < uptime) frames = [];
      uptime = status.uptime_s;
      keep((await get(`${route(...path, "traffic")}?after=${lastNumber()}`)).frames);
    },
    render: (status) => [
      el("h1", "Traffic"),
      el("p.muted", "The latest frames on the line, newest first."),
      el("div.tools",
        tag("nav.tabs", { "aria-label": "Lines" }, linesOf(status).map(({ name }) =>
          tag("a", { href: link("traffic", name), "aria-current": name === line && "page" }, name))),
        checkbox("Problems only", problemsOnly, filter),
        tag("button.button", { onclick: togglePause }, paused ? "Resume" : "Pause"),
        line && tag("a.button", { href: route(...path, "traffic.pcapng"), download: true }, "Download pcap")),
      list(),
    ],
  };
}
