// How long a `ReconnectingWebSocket` waits before each retry.

import {
  delayOption,
  type Feature,
  invalidOption,
  type Limit,
  MAX_DELAY,
  timeLimitOption,
} from '../core/options.js';
import { clock } from '../scheduler/clock.js';
import { retryAfter } from './retry-after.js';

export interface BackoffOptions {
  /**
   * The least wait before a retry, in milliseconds. It doubles with each one. The default is 500.
   */
  minDelay?: Feature<number>;
  /**
   * The longest wait before a retry, in milliseconds, unless a server's `Retry-After` asks for
   * more. The default is 30,000.
   */
  maxDelay?: Limit;
}

/** A connection that lasted this long was healthy, however it ended. */
const LONG_LIFE = 30_000;
/**
 * A connection that lasted this long was healthy if it delivered a message and was not sent away.
 */
const USEFUL_LIFE = 1000;
/** A normal end, a server that goes away or restarts, no code, and a lost link. */
const BLAMELESS_CODES = [1000, 1001, 1005, 1006, 1012];
const TIMER_MARGIN = 5;
const MAX_JITTER = 5000;

export class Backoff {
  private readonly minDelay: number;
  private readonly maxDelay: number;
  private doublings = 0;
  /** The time on the clock before which the server wants no request. */
  private notBefore = 0;

  constructor({ minDelay, maxDelay }: BackoffOptions) {
    const longest = timeLimitOption('maxDelay', maxDelay);
    const shortest = minDelay === false ? 0 : delayOption('minDelay', minDelay, 0);
    this.minDelay = shortest ?? Math.min(500, longest ?? Infinity);
    this.maxDelay = Math.min(longest ?? Math.max(30_000, this.minDelay), MAX_DELAY);
    if (this.maxDelay < this.minDelay) {
      throw invalidOption('maxDelay', 'at least "minDelay"', longest);
    }
  }

  /**
   * Starts over after a healthy connection. A message alone is no proof of health, because a server
   * that turns a client away often says why first.
   */
  judge(lifetime: number, hasDelivered: boolean, closeCode: number): void {
    const wasUseful = hasDelivered && BLAMELESS_CODES.includes(closeCode);
    const enough = Math.min(this.maxDelay, wasUseful ? USEFUL_LIFE : LONG_LIFE);
    if (lifetime >= enough) this.doublings = 0;
  }

  /** Takes note of the `Retry-After` of a refusal that has just come. */
  heed(error: unknown): void {
    const wait = retryAfter(Object(error).headers);
    this.notBefore = wait > 0 ? clock() + wait : 0;
  }

  next(): number {
    const usual = this.step();
    const asked = this.notBefore - clock();
    if (asked <= 0) return usual;
    // Clients that were given one time must not all return at it. A timer may also be a little early.
    const margin = TIMER_MARGIN + Math.random() * Math.min(asked / 10, MAX_JITTER);
    return Math.min(Math.max(usual, Math.ceil(asked + margin)), MAX_DELAY);
  }

  private step(): number {
    // Jitter keeps the clients of a server that restarted from all returning at once.
    const step = Math.max(this.minDelay, 1) * 2 ** this.doublings++;
    const longest = Math.min(this.maxDelay, 2 * step);
    const shortest = Math.max(this.minDelay, longest / 2);
    return Math.round(shortest + Math.random() * (longest - shortest));
  }
}
