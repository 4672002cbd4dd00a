// Chooses the view from the URL, and keeps it up to date.
import { get, NotFound, route } from "./api.js";
import { clientsView } from "./clients.js";
import { deviceView } from "./device.js";
import { el, show, tag } from "./dom.js";
import { capitalized, duration } from "./format.js";
import { overview } from "./overview.js";
import { slaveView } from "./registers.js";
import { trafficView } from "./traffic.js";

const refreshMs = 2000;

const find = (/** @type {string} */ selector) => /** @type {HTMLElement} */ (document.querySelector(selector));
const main = find("main");

/** @type {View} */
let view;
/** @type {Status} */
let latest;
/** @type {Date | undefined} */
let lastHeard;
let timer = 0;
// Counts refreshes, so that one that a newer one has overtaken is dropped.
let refreshCount = 0;

function redraw() {
  show(main, view.render(latest));
}

/** @returns {View} */
function chooseView() {
  const [, kind, escaped = "", slave] = location.hash.split("/");
  // Unlike decodeURIComponent, this does not throw on a mistyped URL.
  const name = new URLSearchParams(`name=${escaped}`).get("name") || "";
  if (kind === "device" && name) return deviceView(name, redraw);
  if (kind === "slave" && name) return slaveView(name, Number(slave), redraw);
  if (kind === "traffic") return trafficView(name, redraw);
  return kind === "clients" ? clientsView() : overview();
}

/** @param {boolean} live */
function showConnection(live) {
  const since = lastHeard ? ` What you see is from ${lastHeard.toLocaleTimeString()}.` : "";
  document.body.classList.toggle("lost", !live);
  show(find("#live"), tag("span.pill.state", { class: live ? "good" : "bad" }, live ? "Live" : "Lost"));
  show(find("#lost"), !live && el("p", el("strong", "No connection to the gateway."), `${since} Trying again…`));
}

/** @param {Status} status */
function showStatus(status) {
  latest = status;
  lastHeard = new Date();
  redraw();
  show(find("#about"), `modmux ${status.version} · running for ${duration(status.uptime_s)}`);
}

/** @param {unknown} error */
function showFailure(error) {
  if (error instanceof NotFound) {
    show(main, el("p.card.empty", `${capitalized(error.message)}. `, tag("a", { href: "#/" }, "Back to the overview")));
  }
  showConnection(error instanceof NotFound);
}

async function refresh() {
  clearTimeout(timer);
  const thisRefresh = ++refreshCount;
  const loading = view;
  try {
    const status = await get(route("status"));
    await loading.load(status);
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

function navigate() {
  view = chooseView();
  document.title = `${view.title} · modmux`;
  for (const link of document.querySelectorAll(".top nav a")) {
    link.setAttribute("aria-current", link.getAttribute("href") === view.section ? "page" : "false");
  }
  show(main, []);
  refresh();
}

addEventListener("hashchange", () => {
  navigate();
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
});
document.addEventListener("visibilitychange", () => {
  if (!document.hidden) refresh();
});
navigate();
