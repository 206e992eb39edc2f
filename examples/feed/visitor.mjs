// One visitor's side of the feed: the symbols they watch and the figures of their connection.

import { CHART_SPAN, listings } from './market.mjs';

const STATS_INTERVAL = 1000;
const symbols = listings.map(({ symbol }) => symbol);

/**
 * Reads `{ "watch": ["FLUM", "WEIR"] }`. A request names the whole selection rather than a change
 * to it, so a page that reconnects only has to repeat its last one.
 * @param {string} text
 * @returns {string[] | undefined} The symbols, or nothing if the request is malformed.
 */
function parseSelection(text) {
  try {
    const { watch } = JSON.parse(text);
    return Array.isArray(watch) && watch.every((s) => symbols.includes(s)) ? watch : undefined;
  } catch {
    return undefined;
  }
}

/**
 * @param {import('millrace-ws').WebSocket} ws
 * @param {import('./market.mjs').Market} market
 */
export function welcome(ws, market) {
  /** @param {object} message */
  const send = (message) => ws.send(JSON.stringify(message));

  send({ type: 'listings', listings, chartSpan: CHART_SPAN });

  ws.on('message', (data) => {
    const selection = parseSelection(String(data));
    if (!selection) {
      send({ type: 'error', message: `Send {"watch":[...]} with any of ${symbols.join(', ')}.` });
      return;
    }
    for (const symbol of symbols) {
      if (!selection.includes(symbol)) {
        ws.unsubscribe(symbol);
      } else if (!ws.isSubscribed(symbol)) {
        // Sends and publishes keep the order of the calls: no tick falls between these two.
        send({ type: 'history', symbol, points: market.history(symbol) });
        ws.subscribe(symbol);
      }
    }
  });

  const timer = setInterval(() => {
    send({ type: 'stats', time: Date.now(), ...ws.getStats().sent });
  }, STATS_INTERVAL);
  ws.on('close', () => clearInterval(timer));
}
