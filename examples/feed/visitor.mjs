// One visitor's side of the feed: the symbols they watch, and for a page its controls and figures.

import { CHART_SPAN, CHART_STEP, listings } from './market.mjs';
import { TOTALS } from './totals.mjs';

const STATS_INTERVAL = 1000;
const symbols = listings.map(({ symbol }) => symbol);
const USAGE = `Send {"watch":[...]} with any of ${symbols.join(', ')}.`;

/**
 * @param {string} text
 * @returns {Record<string, any>} Empty if the text is no JSON object.
 */
function parse(text) {
  try {
    return Object(JSON.parse(text));
  } catch {
    return {};
  }
}

/**
 * @param {import('millrace-ws').WebSocket} ws
 * @param {object} demo
 * @param {import('./market.mjs').Market} demo.market
 * @param {import('./crowd.mjs').Crowd} demo.crowd
 * @param {import('./link.mjs').Link} [demo.link] Only a page has one.
 */
export function welcome(ws, { market, crowd, link }) {
  /** @param {object} message */
  const send = (message) => ws.send(JSON.stringify(message));

  /**
   * A request names the whole selection rather than a change to it, so a client that reconnects
   * only has to repeat its last one, with the number of the last tick that it has of each symbol.
   * @param {string[]} selection
   * @param {Record<string, number> | undefined} after
   */
  function watch(selection, after) {
    for (const symbol of symbols) {
      if (!selection.includes(symbol)) {
        ws.unsubscribe(symbol);
      } else if (!ws.isSubscribed(symbol)) {
        ws.subscribe(symbol, { after: after?.[symbol], snapshot: market.snapshot }).then(
          ({ resumed }) => send({ type: 'started', symbol, resumed }),
          (error) => send({ type: 'error', message: error.message }),
        );
      }
    }
  }

  const chart = { span: CHART_SPAN, step: CHART_STEP };
  send({ type: 'listings', time: Date.now(), listings, chart });

  ws.on('message', (data) => {
    const request = parse(String(data));
    if (Array.isArray(request.watch) && request.watch.every((one) => symbols.includes(one))) {
      watch(request.watch, request.after);
    } else if (link && request.crowd === 'add') {
      crowd.add();
    } else if (link && request.crowd === 'remove') {
      crowd.remove();
    } else if (link && typeof request.slow === 'boolean') {
      link.setSlow(request.slow);
    } else if (link && request.cut) {
      link.destroy();
    } else {
      send({ type: 'error', message: USAGE });
    }
  });

  if (link === undefined) return;
  ws.subscribe(TOTALS);
  const timer = setInterval(() => {
    const { sent, conflated } = ws.getStats();
    send({ type: 'stats', time: Date.now(), ...sent, conflated });
  }, STATS_INTERVAL);
  ws.on('close', () => clearInterval(timer));
}
