// The figures of the whole server, as a topic of their own.

import { MOST_CROWD } from './crowd.mjs';

/**
 * @typedef {object} Totals
 * @property {number} time
 * @property {number} rate Messages a second, to all subscribers.
 * @property {number} cpu The share of one core that the server takes.
 * @property {number} zlibCost Microseconds that zlib takes for one message.
 * @property {number} connections
 * @property {number} crowd
 * @property {number} mostCrowd
 */

export const TOTALS = 'totals';
const INTERVAL = 1000;

/**
 * @param {import('millrace-ws').WebSocketServer} wss
 * @param {import('./crowd.mjs').Crowd} crowd
 * @param {number} zlibCost
 */
export function publishTotals(wss, crowd, zlibCost) {
  const measure = () => {
    const { sent, connections } = wss.getStats();
    const { user, system } = process.cpuUsage();
    return {
      at: performance.now(),
      messages: sent.messages,
      busy: (user + system) / 1000,
      connections,
    };
  };
  let before = measure();
  return setInterval(() => {
    const now = measure();
    const elapsed = now.at - before.at;
    /** @type {Totals} */
    const totals = {
      time: Date.now(),
      rate: ((now.messages - before.messages) * 1000) / elapsed,
      cpu: (now.busy - before.busy) / elapsed,
      zlibCost,
      connections: now.connections,
      crowd: crowd.size,
      mostCrowd: MOST_CROWD,
    };
    before = now;
    wss.publish(TOTALS, JSON.stringify({ type: 'totals', ...totals }));
  }, INTERVAL);
}
