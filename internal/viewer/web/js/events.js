// Follows the viewer's server-sent events.

const retryMilliseconds = 2000;

/** Calls back with each status, and with null when the viewer cannot be reached. */
export function followStatus(callback) {
  let source;
  let retry;
  // A browser allows six connections to a host, so hidden tabs give theirs up.
  function connect() {
    source?.close();
    clearTimeout(retry);
    if (document.hidden && source) return;
    source = new EventSource('api/events');
    source.addEventListener('status', (event) => callback(JSON.parse(event.data)));
    source.addEventListener('error', () => {
      source.close();
      callback(null);
      retry = setTimeout(connect, retryMilliseconds);
    });
  }
  document.addEventListener('visibilitychange', connect);
  connect();
}
