// Calls to the viewer's HTTP API. Addresses are relative, so the page works under any path prefix.

/** The address of a layer's endpoint. An array repeats its parameter, and null leaves it out. */
export function address(layer, endpoint, parameters = {}) {
  const query = new URLSearchParams();
  for (const [name, values] of Object.entries(parameters)) {
    for (const value of [values ?? []].flat()) query.append(name, value);
  }
  const path = `api/layers/${encodeURIComponent(layer.name)}/${endpoint}`;
  return query.size ? `${path}?${query}` : path;
}

/** A request that failed, with a message fit to show. */
export class RequestError extends Error {}

async function get(url, read) {
  let message;
  try {
    const response = await fetch(url);
    if (response.ok) return await read(response);
    message = (await response.json()).error;
  } catch {
    message = 'The viewer did not answer';
  }
  throw new RequestError(message);
}

export const json = (url) => get(url, (response) => response.json());

export const ask = (layer, endpoint, parameters) => json(address(layer, endpoint, parameters));

export function floats(layer, endpoint, parameters) {
  return get(address(layer, endpoint, parameters), async (response) => new Float32Array(await response.arrayBuffer()));
}

/** Reads a gzipped JSON file of the page's own. */
export function bundled(path) {
  return get(path, (response) => new Response(response.body.pipeThrough(new DecompressionStream('gzip'))).json());
}

/**
 * Wraps an async job so that it never overlaps itself and rests between runs. Calls that come
 * meanwhile earn one more run, so a slow link or machine drops frames rather than falling behind.
 */
export function coalesced(job, restMilliseconds) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    try {
      while (wanted) {
        wanted = false;
        await job();
        await new Promise((resolve) => setTimeout(resolve, restMilliseconds));
      }
    } finally {
      running = false;
    }
  };
}
