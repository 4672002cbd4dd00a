// Records the values that the reader has asked to chart. The gateway keeps a history of headline values only.
import { get, NotFound, route } from "./api.js";
import { recall, store } from "./storage.js";

export const stepSeconds = 5;
const stepsKept = 720;
const watchesKept = 12;

/** @type {() => Watch[]} */
const all = () => recall("localStorage", "watches");

/** @type {(watches: Watch[]) => void} */
const save = (watches) => store("localStorage", "watches", watches.slice(-watchesKept));

const stepNow = () => Math.floor(Date.now() / 1000 / stepSeconds);

/** @type {(device: string) => Watch[]} */
export const watchesOf = (device) => all().filter((watch) => watch.device === device);

/**
 * Steps that passed while the page was closed or hidden become a gap.
 * @type {(watch: Watch, point: Point) => Watch}
 */
function extended(watch, { value, quality, unit }) {
  const step = stepNow();
  const missed = step - watch.step - 1;
  const goesOn = unit === watch.unit && missed >= 0 && missed < stepsKept;
  const before = goesOn ? [...watch.series, ...Array(missed).fill(null)] : [];
  const series = [...before, quality === "good" && typeof value !== "string" ? Number(value) : null].slice(-stepsKept);
  return { ...watch, unit, step, series };
}

/** @type {(device: string, id: string, point: Point) => void} */
export function toggleWatch(device, id, point) {
  const watches = all();
  const others = watches.filter((watch) => watch.device !== device || watch.id !== id);
  const isNew = others.length === watches.length;
  save(isNew ? [...others, extended({ device, id, unit: "", step: 0, series: [] }, point)] : others);
}

/** Adds a step to each watch that is due one. A value that has left the configuration is forgotten. */
export async function sampleWatches() {
  await Promise.all(all().filter(({ step }) => step !== stepNow()).map(async ({ device, id }) => {
    const point = await get(route("devices", device, "values", id)).catch((error) => {
      if (!(error instanceof NotFound)) throw error;
    });
    // They are read afresh, since a click or another tab may have changed them meanwhile.
    save(all().flatMap((watch) => {
      if (watch.device !== device || watch.id !== id || watch.step === stepNow()) return [watch];
      return point ? [extended(watch, point)] : [];
    }));
  }));
}
