// The three controls at the top of the page, and the figures that show what each does.

import { find, show } from './dom.mjs';

const CROWD_STEP = 250;

/** @param {string} id */
const button = (id) => /** @type {HTMLButtonElement} */ (find(`#${id}`));
/** @param {number} count */
const format = (count) => Math.round(count).toLocaleString('en');

export class Experiments {
  #request;
  #crowd = 0;
  #isSlow = false;
  /** The age of the oldest live tick since the figure was last shown. */
  #age = 0;
  /**
   * The ticks of each symbol on this connection, until the server says how the symbol started.
   * @type {Map<string, number>}
   */
  #early = new Map();
  /** @type {Set<string>} */
  #live = new Set();
  #starts = { replayed: 0, resumed: 0, snapshots: 0 };

  /**
   * @param {(message: object) => void} request
   * @param {() => void} cut
   */
  constructor(request, cut) {
    this.#request = request;
    button('add-crowd').onclick = () => this.#resizeCrowd(this.#crowd + CROWD_STEP);
    button('end-crowd').onclick = () => this.#resizeCrowd(0);
    button('cut').onclick = cut;
    button('slow').onclick = () => {
      this.#isSlow = !this.#isSlow;
      button('slow').ariaPressed = `${this.#isSlow}`;
      request({ slow: this.#isSlow });
    };
  }

  connected() {
    this.#early.clear();
    this.#live.clear();
    this.#starts = { replayed: 0, resumed: 0, snapshots: 0 };
    button('cut').disabled = false;
    this.#request({ slow: this.#isSlow });
  }

  disconnected() {
    button('cut').disabled = true;
    show({ age: '–', replayed: '–', started: 'Offline, while trading goes on' });
  }

  /** @param {{ symbol: string, time: number }} tick */
  ticked({ symbol, time }) {
    if (this.#live.has(symbol)) this.#age = Math.max(this.#age, Date.now() - time);
    else this.#early.set(symbol, (this.#early.get(symbol) ?? 0) + 1);
  }

  /** @param {{ symbol: string, resumed: boolean }} start */
  started({ symbol, resumed }) {
    const starts = this.#starts;
    this.#live.add(symbol);
    starts[resumed ? 'resumed' : 'snapshots']++;
    if (resumed) starts.replayed += this.#early.get(symbol) ?? 0;
    this.#early.delete(symbol);
    show({
      replayed: format(starts.replayed),
      started: `Symbols resumed: ${starts.resumed}. From a snapshot: ${starts.snapshots}.`,
    });
  }

  /** @param {number} count */
  showConflated(count) {
    show({
      age: this.#age > 0 ? `${format(this.#age)} ms` : '–',
      conflated: `${format(count)} ticks skipped`,
    });
    this.#age = 0;
  }

  /** @param {import('../totals.mjs').Totals} totals */
  showTotals({ rate, connections, cpu, crowd, mostCrowd }) {
    this.#crowd = crowd;
    button('add-crowd').disabled = crowd >= mostCrowd;
    button('end-crowd').disabled = crowd === 0;
    const subscribers = `${format(connections)} subscriber${connections === 1 ? '' : 's'}`;
    show({ delivered: format(rate), audience: `${subscribers}, ${format(cpu * 100)}% of a core` });
  }

  /** @param {number} size */
  #resizeCrowd(size) {
    this.#crowd = size;
    this.#request({ crowd: size });
  }
}
