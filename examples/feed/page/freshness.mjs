// Each card is stamped with the server's time of what it shows. An old one is dimmed, and the page
// says "Live" only while no card is old.

import { find } from './dom.mjs';

const MAX_AGE = 2000;
const STATUSES = {
  connecting: 'Connecting',
  open: 'Live',
  cut: 'Reconnecting',
  gone: 'Server gone',
};

/** @type {Map<Element, number>} */
const stamps = new Map();
/** How far the page's clock is ahead of the server's, judging by the quickest message. */
let skew = 0;

/** @param {number} time Of a connection's first message, which waits behind nothing. */
export function setClock(time) {
  skew = Date.now() - time;
}

/** @param {number} time By the server's clock. */
export function ageOf(time) {
  skew = Math.min(skew, Date.now() - time);
  return Date.now() - time - skew;
}

/**
 * @param {Element} card
 * @param {number} time
 */
export function stamp(card, time) {
  stamps.set(card, time);
}

/** @param {keyof typeof STATUSES} state Of the connection. */
export function showFreshness(state) {
  for (const [card, time] of stamps) {
    card.classList.toggle('old', state !== 'open' || Date.now() - skew - time > MAX_AGE);
  }
  const isBehind = state === 'open' && document.querySelector('.old:not([hidden])') !== null;
  const text = isBehind ? 'Catching up' : STATUSES[state];
  const status = find('#status');
  // A screen reader announces every write.
  if (status.textContent !== text) status.textContent = text;
  document.body.className = isBehind ? 'behind' : state;
}
