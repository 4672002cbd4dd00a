// Keeps JSON in the browser. Where storage is forbidden or full, it is kept in memory until the page is closed.

/** @type {Map<string, any>} */
const unsaved = new Map();

/**
 * Gateways behind one reverse proxy share their storage, and differ by path.
 * @type {(name: string) => string}
 */
const keyOf = (name) => `modmux ${location.pathname} ${name}`;

/** @type {(area: StorageArea, name: string) => any[]} */
export function recall(area, name) {
  try {
    const list = unsaved.get(name) || JSON.parse(window[area].getItem(keyOf(name)) || "[]");
    return Array.isArray(list) ? list : [];
  } catch {
    return [];
  }
}

/** @type {(area: StorageArea, name: string, list: any[]) => void} */
export function store(area, name, list) {
  try {
    window[area].setItem(keyOf(name), JSON.stringify(list));
    unsaved.delete(name);
  } catch {
    unsaved.set(name, list);
  }
}
