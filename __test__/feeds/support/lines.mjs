// An exchange whose lines skip, repeat, overlap and reorder its deltas, and that restarts.

import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { seeded } from '../../support/random.mjs';
import { Exchange } from './book.mjs';

export const TOPICS = ['A', 'B', 'C'];
const CACHE_TIME = 60;

/** A gateway's side of one line or more. */
export function publisherOf(wss) {
  const runs = new Map();
  return (delta) => {
    const { topic, run, seq, previous, earlier } = delta;
    if (run < runs.get(topic)) return;
    if (run > (runs.get(topic) ?? 0)) wss.resync(topic);
    runs.set(topic, run);
    wss.publish(topic, JSON.stringify(delta), {
      seq,
      previous: earlier?.[0]?.previous ?? previous,
    });
  };
}

export class Lines {
  #exchange;
  #random;
  #lines = [];
  #reliable = undefined;
  /** The last few deltas of each topic's run. */
  #recent = new Map(TOPICS.map((topic) => [topic, []]));
  #cache = new Map();

  /** Unless it `reusesNumbers`, each run has lower numbers than all before it. */
  constructor(seed, { reusesNumbers = false } = {}) {
    this.#exchange = new Exchange(seed);
    this.#random = seeded(seed);
    this.reusesNumbers = reusesNumbers;
  }

  /** Adds a line, which ends in `deliver`. */
  add(deliver) {
    this.#lines.push({ deliver, held: [] });
  }

  /** From now on this line has every delta that is not meant to be lost. */
  relyOn(index) {
    this.#reliable = this.#lines[index];
  }

  /** It comes from a cache, which a restart does not empty. */
  snapshot(topic) {
    const now = performance.now();
    if (!(this.#cache.get(topic)?.until > now)) {
      this.#cache.set(topic, { until: now + CACHE_TIME, value: this.#exchange.snapshot(topic) });
    }
    return this.#cache.get(topic).value;
  }

  /** Whether the traders' books are the exchange's, or else it is no use to wait for that. */
  areKnownTo(traders) {
    const isCurrent = (trader) =>
      TOPICS.every((topic) => isDeepStrictEqual(trader.book(topic), this.#exchange.book(topic)));
    return traders.every(isCurrent) || traders.some(({ faults }) => faults.length > 0);
  }

  /** Unless it `isLossy`, the lines together have every delta, and nothing restarts. */
  async run(steps, { isLossy = false, eachStep = () => {} } = {}) {
    const { pick, chance } = this.#random;
    for (let step = 1; step <= steps; step++) {
      if (isLossy && step % 110 === 0) this.#restart(pick(TOPICS));
      this.#trade(pick(TOPICS), isLossy && chance(4));
      eachStep();
      if (chance(70)) await (chance(50) ? turn() : sleep(2));
    }
    // Nothing could show that the very last delta was lost.
    for (const topic of TOPICS) this.#trade(topic, false);
    this.#flush();
  }

  #trade(topic, isLost) {
    const { pick, chance, below } = this.#random;
    const { delta } = this.#exchange.next(topic);
    const recent = this.#recent.get(topic);
    const reliable = this.#reliable ?? pick(this.#lines);
    for (const line of this.#lines) {
      if (isLost || (line !== reliable && chance(20))) continue;
      line.held.push(chance(10) ? { ...delta, earlier: recent.slice(-1 - below(3)) } : delta);
      if (chance(10)) line.held.push(pick([...recent, delta]));
      if (chance(25) && line.held.length < 5) continue;
      while (line.held.length > 0) line.deliver(line.held.splice(below(line.held.length), 1)[0]);
    }
    this.#recent.set(topic, [...recent.slice(-5), delta]);
  }

  #restart(topic) {
    const { run } = this.#exchange.book(topic);
    this.#flush();
    this.#exchange.restart(topic, this.reusesNumbers ? 0 : -1e6 * (run + 1));
    this.#recent.set(topic, []);
  }

  #flush() {
    for (const { held, deliver } of this.#lines) for (const delta of held.splice(0)) deliver(delta);
  }
}
