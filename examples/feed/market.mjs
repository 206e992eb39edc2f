// A made-up exchange: every price is a random walk that is pulled back to where it opened.

/** @typedef {{ symbol: string, name: string, open: number }} Listing */
/** @typedef {[time: number, price: number]} Point */

/** Milliseconds between calls to `trade`. */
export const STEP = 10;

/** How far back a chart reaches, in milliseconds. */
export const CHART_SPAN = 60_000;

/** A chart has at most one point for this many milliseconds. */
export const CHART_STEP = 200;

/** @type {Listing[]} */
export const listings = [
  { symbol: 'FLUM', name: 'Flume Energy', open: 184.2 },
  { symbol: 'GRST', name: 'Grist Foods', open: 62.75 },
  { symbol: 'WEIR', name: 'Weir Crossing', open: 412.6 },
  { symbol: 'SLCE', name: 'Sluice Networks', open: 97.4 },
  { symbol: 'QERN', name: 'Quern Materials', open: 48.15 },
  { symbol: 'PNST', name: 'Penstock Hydro', open: 236.9 },
  { symbol: 'HOPR', name: 'Hopper Freight', open: 73.3 },
  { symbol: 'SPND', name: 'Spindle Robotics', open: 655 },
  { symbol: 'LEAT', name: 'Leat Water', open: 54.8 },
  { symbol: 'TAIL', name: 'Tailrace Capital', open: 128.45 },
];

const TRADE_CHANCE = 0.5;
const VOLATILITY = 0.0006;
const PULL = 0.0002;

/** @param {number} amount */
const toCents = (amount) => Math.round(amount * 100) / 100;

export class Market {
  #books = listings.map((listing) => ({
    ...listing,
    price: listing.open,
    volume: 0,
    // Numbers start from the clock, so that a restarted server never uses one a second time.
    seq: Date.now() * 1000,
    points: /** @type {Point[]} */ ([]),
  }));

  constructor() {
    // Trading starts in the past, so that the first visitor already sees full charts.
    const now = Date.now();
    for (let time = now - CHART_SPAN; time < now; time += STEP) this.trade(time);
  }

  /**
   * Advances the market by one step and returns a tick for each symbol that traded.
   * @param {number} time
   */
  trade(time) {
    const traded = this.#books.filter(() => Math.random() < TRADE_CHANCE);
    return traded.map((book) => {
      const shock = (Math.random() - Math.random()) * VOLATILITY * book.price;
      const size = 10 * Math.ceil(Math.random() * 20);
      book.price = toCents(book.price + shock + (book.open - book.price) * PULL);
      book.volume += size;
      book.seq++;
      if (time >= (book.points.at(-1)?.[0] ?? 0) + CHART_STEP) book.points.push([time, book.price]);
      if (book.points[0][0] < time - CHART_SPAN) book.points.shift();

      const { symbol, seq, price, volume } = book;
      const [bid, ask] = [toCents(price - 0.02), toCents(price + 0.02)];
      return { type: 'tick', symbol, seq, price, bid, ask, size, volume, time };
    });
  }

  /**
   * A symbol's chart, as of its newest tick. All visitors pass this one function to `subscribe`,
   * so those who need a snapshot at the same time share a call.
   * @type {import('millrace-ws').SnapshotFunction}
   */
  snapshot = (symbol) => {
    const { seq, points } = this.#books[listings.findIndex((one) => one.symbol === symbol)];
    return { data: JSON.stringify({ type: 'history', symbol, seq, points }), seq };
  };
}
