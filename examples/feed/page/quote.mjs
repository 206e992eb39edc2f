// The card of one symbol: its price, its chart, and its change over that chart.

import { find, fromTemplate } from './dom.mjs';
import { stamp } from './freshness.mjs';

/** @typedef {import('../market.mjs').Point} Point */

export class Quote {
  element = fromTemplate('#quote');
  /**
   * The number of the newest tick or snapshot, from which the page resumes.
   * @type {number | undefined}
   */
  seq;
  /** @type {Point[]} */
  #points = [];
  #frame = 0;
  #span;
  #step;

  /**
   * @param {import('../market.mjs').Listing} listing
   * @param {{ span: number, step: number }} chart Its reach and its resolution, in milliseconds.
   */
  constructor({ symbol, name }, { span, step }) {
    this.#span = span;
    this.#step = step;
    this.element.dataset.symbol = symbol;
    this.#write('h2', symbol);
    this.#write('.name', name);
    stamp(this.element, 0);
  }

  /** @param {{ seq: number, points: Point[] }} snapshot */
  reset({ seq, points }) {
    this.seq = seq;
    this.#points = points;
    stamp(this.element, points.at(-1)?.[0] ?? 0);
    // Ticks may come faster than the screen refreshes.
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.#points.length > 0) this.#draw();
    });
  }

  /** @param {{ seq: number, time: number, price: number }} tick */
  add({ seq, time, price }) {
    const points = this.#points;
    // The last point follows the price, until it is a whole step after the one before it.
    if (
      points.length > 1 &&
      points[points.length - 1][0] < points[points.length - 2][0] + this.#step
    ) {
      points.pop();
    }
    points.push([time, price]);
    while (points[0][0] < time - this.#span) points.shift();
    this.reset({ seq, points });
  }

  #draw() {
    const [now, price] = this.#points[this.#points.length - 1];
    const prices = this.#points.map((point) => point[1]);
    const low = Math.min(...prices);
    const high = Math.max(...prices);
    const change = (price / prices[0] - 1) * 100;

    this.element.classList.toggle('down', change < 0);
    this.#write('.price', price.toFixed(2));
    this.#write('.change', `${change < 0 ? '▼' : '▲'} ${Math.abs(change).toFixed(2)}%`);
    this.#write('.range', `${low.toFixed(2)} – ${high.toFixed(2)}`);

    const line = this.#points.map(([time, value]) => [
      100 - ((now - time) / this.#span) * 100,
      92 - ((value - low) / (high - low || 1)) * 88,
    ]);
    const area = [[line[0][0], 100], ...line, [100, 100]];
    find('polyline', this.element).setAttribute('points', line.join(' '));
    find('polygon', this.element).setAttribute('points', area.join(' '));
  }

  /**
   * @param {string} selector
   * @param {string} text
   */
  #write(selector, text) {
    find(selector, this.element).textContent = text;
  }
}
