// Keeps the connection to the feed, and tells it which symbols are picked.

import { find, fromTemplate } from './dom.mjs';
import { Experiments } from './experiments.mjs';
import { Quote } from './quote.mjs';
import { resetStats, showStats } from './stats.mjs';

const FIRST_RETRY = 250;
const LONGEST_RETRY = 4000;
const CUT_FOR = 3000;
const PICKED_AT_FIRST = 6;

/** @type {Map<string, Quote>} */
const quotes = new Map();
/** @type {WebSocket} */
let socket;
let retryDelay = FIRST_RETRY;
let isCut = false;

/** @param {object} message */
function request(message) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

const experiments = new Experiments(request, () => {
  isCut = true;
  request({ cut: true });
});

function watchPicked() {
  const picked = [...quotes].filter(([, quote]) => !quote.element.hidden);
  find('#empty').toggleAttribute('hidden', picked.length > 0);
  request({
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
    watchPicked();
  });

  quotes.set(listing.symbol, quote);
  find('#picker').append(choice);
  find('#quotes').append(quote.element);
}

/** @param {MessageEvent<string>} event */
function receive({ data }) {
  const message = JSON.parse(data);
  switch (message.type) {
    case 'listings':
      for (const listing of message.listings) addListing(listing, message.chart);
      return watchPicked();
    case 'history':
      return quotes.get(message.symbol)?.reset(message);
    case 'tick':
      experiments.ticked(message);
      return quotes.get(message.symbol)?.add(message);
    case 'started':
      return experiments.started(message);
    case 'totals':
      return experiments.showTotals(message);
    case 'stats':
      experiments.showConflated(message.conflated);
      return showStats(message);
    default:
      return console.warn(message);
  }
}

/** @param {boolean} live */
function showStatus(live) {
  find('#status').textContent = live ? 'Live' : 'Reconnecting';
  document.body.classList.toggle('live', live);
}

function connect() {
  socket = new WebSocket(`${location.origin.replace('http', 'ws')}/page`);
  socket.addEventListener('message', receive);
  socket.addEventListener('open', () => {
    retryDelay = FIRST_RETRY;
    resetStats(socket.extensions);
    experiments.connected();
    showStatus(true);
  });
  socket.addEventListener('close', () => {
    experiments.disconnected();
    showStatus(false);
    // Jitter keeps the pages of a restarted server from all returning at once.
    setTimeout(connect, isCut ? CUT_FOR : retryDelay * (0.5 + Math.random() / 2));
    isCut = false;
    retryDelay = Math.min(retryDelay * 2, LONGEST_RETRY);
  });
}

connect();
