// Keeps the reader's place in each view, for as long as the browser's tab is open.
import { recall, store } from "./storage.js";

const placesKept = 50;

/** @type {(hash: string) => Place} */
const fresh = (hash) => ({ hash, scroll: 0, search: "", ticked: [], sort: "", descending: false });

/** The place in the view that is shown. */
export let place = fresh("");

export function savePlace() {
  const others = recall("sessionStorage", "places").filter(({ hash }) => hash !== place.hash);
  store("sessionStorage", "places", [...others, place].slice(-placesKept));
}

/** Takes up the place in the view that the URL names. */
export function enterPlace() {
  const hash = location.hash || "#/";
  place = { ...fresh(hash), ...recall("sessionStorage", "places").find((each) => each.hash === hash) };
  // A link leads to the top of a view. The mark on the history's entry tells Back and reload from a link.
  if (!history.state) place.scroll = 0;
  history.replaceState("visited", "");
}
