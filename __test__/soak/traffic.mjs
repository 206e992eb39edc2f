// Which connection does what, and how long that takes to fill the compression windows.

import { message } from './messages.mjs';

const WINDOW = 32 * 1024;

export const isCompressed = (id) => id % 2 === 0;

/** The last tenth is never replaced, so that some connections last the whole run. */
export const replaceable = ({ connections }) => connections * 0.9;

/** The place of the connection that sends in this turn, and its number of messages. */
export const burstOf = (turn, { connections }) => ({
  place: turn % connections,
  length: 1 + (turn % 3),
});

/**
 * Milliseconds until the windows hold as much as they ever will. Those of the connections that are
 * replaced do so once each has been replaced. Those of the others are full when a window's worth of
 * bytes has been echoed, and messages follow from their numbers, so their turns can be played here.
 */
export function timeToFillWindows(plan) {
  const filling = new Map();
  for (let id = replaceable(plan); id < plan.connections; id++) {
    if (isCompressed(id)) filling.set(id, { sent: 0, bytes: 0 });
  }
  let turn = 0;
  while (filling.size > 0) {
    const { place, length } = burstOf(turn++, plan);
    const window = filling.get(place);
    if (window === undefined) continue;
    for (let count = 0; count < length; count++) {
      window.bytes += Buffer.byteLength(message('echo', place, window.sent++).text);
    }
    if (window.bytes >= WINDOW) filling.delete(place);
  }
  const turnover = replaceable(plan) / plan.replacementsPerSecond;
  return 1000 * Math.max(turn / plan.burstsPerSecond, turnover);
}
