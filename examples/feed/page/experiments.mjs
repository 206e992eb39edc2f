// The three controls, and the figures that show what each does.

import { find, formatCount, show } from './dom.mjs';
import { ageOf } from './freshness.mjs';

/** @param {string} id */
const button = (id) => /** @type {HTMLButtonElement} */ (find(`#${id}`));
/** @param {number} share */
const formatShare = (share) =>
  `${share < 0.1 ? (share * 100).toFixed(1) : formatCount(share * 100)}%`;

export class Experiments {
  #connection;
  #isSlow = false;
  #openedAt = 0;
  /** The longest that a tick took since the figure was last shown, or -1 if none came. */
  #delay = -1;
  #starts = { replayed: 0, resumed: 0, snapshots: 0 };

  /** @param {import('./connection.mjs').Connection} connection */
  constructor(connection) {
    this.#connection = connection;
    button('add-crowd').onclick = () => connection.request({ crowd: 'add' });
    button('end-crowd').onclick = () => connection.request({ crowd: 'remove' });
    button('cut').onclick = () => connection.cut();
    button('slow').onclick = () => {
      this.#isSlow = !this.#isSlow;
      button('slow').classList.toggle('on', this.#isSlow);
      show({ slow: this.#isSlow ? 'Restore the link' : 'Slow this page down' });
      connection.request({ slow: this.#isSlow });
    };
  }

  /** @param {number} time When the server took this connection. */
  reset(time) {
    this.#openedAt = time;
    this.#delay = -1;
    this.#starts = { replayed: 0, resumed: 0, snapshots: 0 };
    this.#showStarts();
    this.#connection.request({ slow: this.#isSlow });
  }

  /** @param {{ time: number }} tick */
  ticked({ time }) {
    if (time > this.#openedAt) {
      this.#delay = Math.max(this.#delay, ageOf(time));
    } else {
      this.#starts.replayed++;
      this.#showStarts();
    }
  }

  /** @param {{ resumed: boolean }} start */
  started({ resumed }) {
    this.#starts[resumed ? 'resumed' : 'snapshots']++;
    this.#showStarts();
  }

  /** @param {number} count */
  showConflated(count) {
    show({
      age: this.#delay < 0 ? '–' : `${formatCount(this.#delay)} ms`,
      conflated: `${formatCount(count)} ticks skipped`,
    });
    this.#delay = -1;
  }

  /** @param {import('../totals.mjs').Totals} totals */
  showTotals({ rate, connections, cpu, zlibCost, crowd, mostCrowd }) {
    button('add-crowd').disabled = crowd >= mostCrowd;
    button('end-crowd').disabled = crowd === 0;
    show({
      delivered: formatCount(rate),
      audience: `${formatCount(connections)} subscriber${connections === 1 ? '' : 's'}`,
      cpu: formatShare(cpu),
      zlib: formatShare((rate * zlibCost) / 1e6),
      'zlib-cost': `${zlibCost.toFixed(1)} µs`,
    });
  }

  #showStarts() {
    const { replayed, resumed, snapshots } = this.#starts;
    show({
      replayed: formatCount(replayed),
      started: `Symbols resumed: ${resumed}. From a snapshot: ${snapshots}.`,
    });
  }
}
