/** The made-up state that a feed's messages report on. */
import { Random } from './random.js';

export const DIGITS = '0123456789';
export const HEX = '0123456789abcdef';
const UPPER = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ';

/** One symbol: an instrument of an exchange, or a channel of a chat. Prices are in ticks. */
export interface Subject {
  name: string;
  /** The decimal places of a price. */
  digits: number;
  ticks: number;
  open: number;
  low: number;
  high: number;
  tradeId: number;
  updateId: number;
  /** The decimal places of a size. */
  lot: number;
  scale: number;
  volume: number;
  channel: string;
  guild: string;
}

/** Makes the next message about `subject`. */
export type Shape = (world: World, subject: Subject, random: Random) => string | Buffer;

export class World {
  now = 1_766_000_000_000;
  sequence = 0;
  readonly random: Random;
  readonly #subjects: Subject[];

  constructor(symbols: number, seed: number) {
    this.random = new Random(seed);
    this.#subjects = Array.from({ length: symbols }, () => makeSubject(this.random));
  }

  /** Moves time and one symbol's price on, and reports on that symbol. */
  next(shape: Shape): { symbol: number; data: string | Buffer } {
    const { random } = this;
    const symbol = random.int(this.#subjects.length);
    const subject = this.#subjects[symbol];
    this.now += random.geometric(this.#subjects.length > 1 ? 4 : 40);
    if (random.chance(0.35)) subject.ticks += random.int(5) - 2;
    return { symbol, data: shape(this, subject, random) };
  }

  /** The time in ISO 8601, with `suffix` in place of the `Z`. */
  timestamp(suffix: string): string {
    return new Date(this.now).toISOString().replace('Z', suffix);
  }
}

function makeSubject(random: Random): Subject {
  const digits = random.pick([2, 2, 3, 4, 5]);
  const ticks = 2000 + Math.floor(10 ** (3.5 + 3 * random.next()));
  return {
    name: random.text(3 + random.int(2), UPPER),
    digits,
    ticks,
    open: ticks - random.int(200),
    low: ticks - 300,
    high: ticks + 300,
    tradeId: Math.floor(10 ** (7 + 2.6 * random.next())),
    updateId: Math.floor(10 ** (9 + 1.8 * random.next())),
    lot: random.pick([1, 2, 3, 5]),
    scale: 10 ** (3 * random.next() - 1),
    volume: 1e3 + random.next() * 1e6,
    channel: `10${random.text(17, DIGITS)}`,
    guild: `9${random.text(17, DIGITS)}`,
  };
}

/** State that only one shape needs, made when a subject first has a message of that shape. */
export function perSubject<State>(
  make: (subject: Subject, random: Random) => State,
): (subject: Subject, random: Random) => State {
  const states = new WeakMap<Subject, State>();
  return (subject, random) => {
    const state = states.get(subject) ?? make(subject, random);
    states.set(subject, state);
    return state;
  };
}
