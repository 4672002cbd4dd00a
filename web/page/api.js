// Fetches JSON from the gateway's API.
const timeoutMs = 6000;

export class NotFound extends Error {}

/**
 * The URL is relative, so that the page also works below a reverse proxy's prefix.
 * @type {(...segments: string[]) => string}
 */
export const route = (...segments) => `api/v1/${segments.map(encodeURIComponent).join("/")}`;

/** @type {(url: string) => Promise<any>} */
export async function get(url) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), timeoutMs);
  try {
    const response = await fetch(url, { signal: abort.signal });
    const body = await response.json();
    if (!response.ok) throw new (response.status === 404 ? NotFound : Error)(body.error);
    return body;
  } finally {
    clearTimeout(timer);
  }
}
