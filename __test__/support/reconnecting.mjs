import { ReconnectingWebSocket } from 'millrace-ws';

/** A `ReconnectingWebSocket` that retries quickly, and is closed when the test ends. */
export function feedOf(t, url, options) {
  const feed = new ReconnectingWebSocket(url, { minDelay: 1, maxDelay: 5, ...options });
  t.teardown(() => feed.close());
  return feed;
}
