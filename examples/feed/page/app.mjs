// Tells the feed which symbols are picked, and hands each of its messages to the card that shows it.

import { Connection } from './connection.mjs';
import { find, fromTemplate } from './dom.mjs';
import { Experiments } from './experiments.mjs';
import { setClock, showFreshness, stamp } from './freshness.mjs';
import { Quote } from './quote.mjs';
import { resetStats, showStats } from './stats.mjs';

const PICKED_AT_FIRST = 6;
/** The server's figures hold until the next are due. */
const FIGURES_LAST = 1000;

/** @type {Map<string, Quote>} */
const quotes = new Map();
const connection = new Connection(receive, showState);
const experiments = new Experiments(connection);

function showState() {
  find('#experiments').toggleAttribute('disabled', connection.state !== 'open');
  showFreshness(connection.state);
}

/**
 * @param {string} selector
 * @param {number} time
 */
function stampFigures(selector, time) {
  for (const card of document.querySelectorAll(selector)) stamp(card, time + FIGURES_LAST);
}

function watchPicked() {
  const picked = [...quotes].filter(([, quote]) => !quote.element.hidden);
  find('#empty').toggleAttribute('hidden', picked.length > 0);
  connection.request({
    watch: picked.map(([symbol]) => symbol),
    after: Object.fromEntries(picked.map(([symbol, quote]) => [symbol, quote.seq])),
  });
}

/**
 * @param {import('../market.mjs').Listing} listing
 * @param {{ span: number, step: number }} chart
 */
function addListing(listing, chart) {
  if (quotes.has(listing.symbol)) return;
  const quote = new Quote(listing, chart);
  const choice = fromTemplate('#choice');
  const checkbox = /** @type {HTMLInputElement} */ (find('input', choice));

  choice.title = listing.name;
  find('span', choice).textContent = listing.symbol;
  checkbox.checked = quotes.size < PICKED_AT_FIRST;
  quote.element.hidden = !checkbox.checked;
  checkbox.addEventListener('change', () => {
    quote.element.hidden = !checkbox.checked;
    // A symbol that is picked again starts from a snapshot, and not from where it was left.
    quote.seq = undefined;
    watchPicked();
    showState();
  });

  quotes.set(listing.symbol, quote);
  find('#picker').append(choice);
  find('#quotes').append(quote.element);
}

/**
 * The first message of each connection. The figures of the one before no longer hold.
 * @param {{ time: number, listings: import('../market.mjs').Listing[], chart: any }} message
 */
function begin({ time, listings, chart }) {
  setClock(time);
  for (const figure of document.querySelectorAll('.figure')) figure.textContent = '–';
  stampFigures('section, #stats', time);
  resetStats(connection.extensions);
  experiments.reset(time);
  for (const listing of listings) addListing(listing, chart);
  watchPicked();
}

/** @param {any} message */
function receive(message) {
  const quote = quotes.get(message.symbol);
  if (quote?.element.hidden) return;
  switch (message.type) {
    case 'listings':
      return begin(message);
    case 'history':
      return quote?.reset(message);
    case 'tick':
      experiments.ticked(message);
      return quote?.add(message);
    case 'started':
      return experiments.started(message);
    case 'totals':
      stampFigures('#speed', message.time);
      return experiments.showTotals(message);
    case 'stats':
      stampFigures('#conflation, #resume, #stats', message.time);
      experiments.showConflated(message.conflated);
      return showStats(message);
    default:
      return console.warn(message);
  }
}

// Cards grow old when nothing arrives, so this cannot wait for a message.
setInterval(showState, 100);
