// Keeps the connection to the feed, and tells it which symbols are picked.

import { find, fromTemplate } from './dom.mjs';
import { Quote } from './quote.mjs';
import { resetStats, showStats } from './stats.mjs';

const FIRST_RETRY = 250;
const LONGEST_RETRY = 4000;
const PICKED_AT_FIRST = 6;

/** @type {Map<string, Quote>} */
const quotes = new Map();
/** @type {WebSocket} */
let socket;
let retryDelay = FIRST_RETRY;

function watchPicked() {
  const picked = [...quotes].filter(([, quote]) => !quote.element.hidden);
  find('#empty').toggleAttribute('hidden', picked.length > 0);
  if (socket.readyState === WebSocket.OPEN) {
    socket.send(JSON.stringify({ watch: picked.map(([symbol]) => symbol) }));
  }
}

/**
 * @param {import('../market.mjs').Listing} listing
 * @param {number} chartSpan
 */
function addListing(listing, chartSpan) {
  if (quotes.has(listing.symbol)) return;
  const quote = new Quote(listing, chartSpan);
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
      for (const listing of message.listings) addListing(listing, message.chartSpan);
      return watchPicked();
    case 'history':
      return quotes.get(message.symbol)?.reset(message.points);
    case 'tick':
      return quotes.get(message.symbol)?.add([message.time, message.price]);
    case 'stats':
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
  socket = new WebSocket(location.origin.replace('http', 'ws'));
  socket.addEventListener('message', receive);
  socket.addEventListener('open', () => {
    retryDelay = FIRST_RETRY;
    resetStats(socket.extensions);
    showStatus(true);
  });
  socket.addEventListener('close', () => {
    showStatus(false);
    // Jitter keeps the pages of a restarted server from all returning at once.
    setTimeout(connect, retryDelay * (0.5 + Math.random() / 2));
    retryDelay = Math.min(retryDelay * 2, LONGEST_RETRY);
  });
}

connect();
