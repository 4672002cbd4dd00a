// Chooses the view from the URL, and keeps it up to date.
import { get, NotFound, route } from "./api.js";
import { clientsView } from "./clients.js";
import { deviceView } from "./device.js";
import { el, show, tag } from "./dom.js";
import { eventsView } from "./events.js";
import { failuresView } from "./failures.js";
import { capitalized, counted, duration } from "./format.js";
import { overview } from "./overview.js";
import { enterPlace, place, savePlace } from "./place.js";
import { worstTone } from "./problems.js";
import { slaveView } from "./registers.js";
import { trafficView } from "./traffic.js";
import { virtualView } from "./virtual.js";
import { sampleWatches } from "./watches.js";

const refreshMs = 2000;

const find = (/** @type {string} */ selector) => /** @type {HTMLElement} */ (document.querySelector(selector));
const main = find("main");

/** @type {View} */
let view;
/** @type {Status} */
let latest;
/** @type {Date | undefined} */
let lastHeard;
// Whether the view has loaded its data and is on the screen.
let isShown = false;
let timer = 0;
// Counts refreshes, so that one that a newer one has overtaken is dropped.
let refreshCount = 0;

function redraw() {
  if (isShown) show(main, view.render(latest));
}

/** @param {Content[]} message */
function showInstead(...message) {
  isShown = false;
  show(main, el("p.card.empty", message));
}

/** @returns {View} */
function chooseView() {
  const [, kind, escaped = "", slave] = location.hash.split("/");
  // Unlike decodeURIComponent, this does not throw on a mistyped URL.
  const name = new URLSearchParams(`name=${escaped}`).get("name") || "";
  if (kind === "device" && name) return deviceView(name, redraw);
  if (kind === "slave" && name) return slaveView(name, Number(slave), redraw);
  if (kind === "virtual") return virtualView(name, redraw);
  if (kind === "traffic") return trafficView(name, redraw);
  if (kind === "failures") return failuresView(redraw);
  if (kind === "events") return eventsView(redraw);
  return kind === "clients" ? clientsView() : overview(redraw);
}

/** @param {boolean} live */
function showConnection(live) {
  const since = isShown && lastHeard ? ` What you see is from ${lastHeard.toLocaleTimeString()}.` : "";
  document.body.classList.toggle("lost", !live);
  show(find("#live"), tag("span.pill.state", { class: live ? "live" : "bad" }, live ? "Live" : "Lost"));
  show(find("#lost"), !live && el("p", el("strong", "No connection to the gateway."), `${since} Trying again…`));
}

/** @param {Status} status */
function showStatus(status) {
  latest = status;
  lastHeard = new Date();
  const isFirst = !isShown;
  isShown = true;
  redraw();
  if (isFirst) scrollTo(0, place.scroll);
  const { problems } = status;
  show(find("#trouble"), problems.length > 0 &&
    tag("a.pill", { class: worstTone(problems), href: "#/" }, counted(problems.length, "problem")));
  show(find("#about"), `modmux ${status.version} · running for ${duration(status.uptime_s)}`);
}

/** @param {unknown} error */
function showFailure(error) {
  if (error instanceof NotFound) {
    showInstead(`${capitalized(error.message)}. `, tag("a", { href: "#/" }, "Back to the overview"));
  } else if (!isShown) {
    showInstead("This view will show as soon as the gateway answers.");
  }
  showConnection(error instanceof NotFound);
}

async function refresh() {
  clearTimeout(timer);
  const thisRefresh = ++refreshCount;
  const loading = view;
  try {
    const status = await get(route("status"));
    await Promise.all([loading.load(status), sampleWatches()]);
    if (thisRefresh !== refreshCount) return;
    showStatus(status);
    showConnection(true);
  } catch (error) {
    if (thisRefresh !== refreshCount) return;
    showFailure(error);
  }
  refreshLater();
}

// A hidden page stops polling, so that it costs the gateway nothing.
function refreshLater() {
  if (!document.hidden) timer = setTimeout(refresh, refreshMs);
}

function leave() {
  if (isShown) place.scroll = scrollY;
  savePlace();
}

function navigate() {
  enterPlace();
  view = chooseView();
  document.title = `${view.title} · modmux`;
  for (const link of document.querySelectorAll(".top nav a")) {
    link.setAttribute("aria-current", link.getAttribute("href") === view.section ? "page" : "false");
  }
  showInstead("Loading…");
  refresh();
}

// The browser would restore the position before the view has its data, and so its height.
history.scrollRestoration = "manual";
addEventListener("pagehide", leave);
addEventListener("hashchange", () => {
  leave();
  navigate();
  main.focus({ preventScroll: true });
});
document.addEventListener("visibilitychange", () => (document.hidden ? leave() : refresh()));
navigate();
