// The table of a line's frames.
import { el, tag } from "./dom.js";
import { capitalized, clock, milliseconds, words } from "./format.js";
import { pill, table } from "./parts.js";

const bytesShown = 12;
const columns = [
  ["time", "Time"], ["delay", "After"], ["kind", "Frame"], ["slave", "Slave"], ["summary", "Meaning"],
  ["client", "Client"], ["hex", "Bytes"],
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
function preciseClock(seconds) {
  const ms = Math.round(seconds * 1000);
  return `${clock(ms / 1000)}.${String(ms % 1000).padStart(3, "0")}`;
}

/** @type {(frame: Frame) => boolean} */
export const isRequest = (frame) => !frame.discarded && frame.kind !== "reply" && frame.kind !== "answer";

/**
 * Some adapters hear every request that they send, and that is no fault.
 * @type {(frame: Frame) => string}
 */
function toneOf({ discarded, kind, summary, direction }) {
  if (discarded && kind !== "echo") return "bad";
  return summary.startsWith("exception") ? "warn" : direction;
}

/** @type {(frame: Frame, expanded: boolean, toggle: () => void) => Tag} */
function row(frame, expanded, toggle) {
  const bytes = frame.hex.split(" ");
  const sent = frame.direction === "sent";
  return tag("tr", { class: toneOf(frame), "data-number": frame.number },
    el("td.time", preciseClock(frame.time)),
    el("td.delay", milliseconds(frame.delay_ms)),
    el("td.kind", `${sent ? "→" : "←"} ${frame.discarded ? "Discarded" : words(frame.kind)}`),
    el("td.slave", frame.slave === null ? "" : String(frame.slave)),
    el("td.summary", capitalized(frame.summary),
      frame.discarded && pill(words(frame.kind)), frame.unanswered && pill("No reply", "warn"),
      frame.discarded && el("small", reasons[frame.kind])),
    el("td.client", frame.client || (sent && isRequest(frame) && "the gateway")),
    el("td.hex", expanded ? frame.hex : bytes.slice(0, bytesShown).join(" "), " ",
      bytes.length > bytesShown && tag("button", { onclick: toggle, "aria-expanded": String(expanded) },
        expanded ? "less" : `+${bytes.length - bytesShown}`)));
}

/** @type {(frames: Frame[], expanded: Frame | undefined, toggle: (frame: Frame) => void) => Tag} */
export const frameTable = (frames, expanded, toggle) => el("div.card.sheet", table("table.frames", columns,
  frames.map((frame) => row(frame, frame === expanded, () => toggle(frame))).reverse()));
