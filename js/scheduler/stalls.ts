// No limit holds against a peer the time in which this process was busy or stopped. Either shows as
// a timer that runs late.

import { clearRealTimeout, clock, isReal, setRealTimeout } from './clock.js';

const STEPS = 16;
/** Timers are a little late on any machine, so shorter steps would show stalls that are none. */
const LEAST_STEP = 10;

function isLate(elapsed: number, step: number): boolean {
  return elapsed > 1.5 * Math.max(step, LEAST_STEP);
}

/**
 * Calls back once this process has run for `limit` milliseconds, unless `clearTimeout` comes first.
 * It starts no timer for a limit that is off, which Node would run at once.
 */
export function startTimeLimit(
  limit: number | undefined,
  onTimeout: () => void,
): NodeJS.Timeout | undefined {
  if (limit === undefined || limit === Infinity) return undefined;
  if (limit === 0 || !isReal(setTimeout)) return setTimeout(onTimeout, limit);
  const step = Math.ceil(limit / Math.min(STEPS, Math.ceil(limit / LEAST_STEP)));
  let left = limit;
  let since = clock();
  const timer = setTimeout(() => {
    const elapsed = clock() - since;
    since += elapsed;
    const isStalled = isLate(elapsed, step);
    // A stall counts as one step and is never the first to end the limit, as input may wait unread.
    const isSpared = isStalled && left > 0;
    left -= isStalled ? step : Math.max(elapsed, step);
    if (left > 0 || isSpared) timer.refresh();
    else onTimeout();
  }, step);
  return timer;
}

/** Measures the stalls that have interrupted the last `span` milliseconds of running. */
export class RecentStalls {
  private readonly step: number;
  private readonly stalls: number[] = [];
  private total = 0;
  private since = 0;
  private timer: NodeJS.Timeout | undefined = undefined;
  private users = 0;

  constructor(span: number) {
    this.step = Math.ceil(span / STEPS);
  }

  /** In milliseconds. A stall that has only just ended is included. */
  lengthAt(now: number): number {
    return this.users > 0 ? this.total + this.stallAt(now) : 0;
  }

  /** It measures until each call has had its `stop`. */
  start(): void {
    if (this.users++ === 0) this.schedule();
  }

  stop(): void {
    if (--this.users === 0) clearRealTimeout(this.timer);
  }

  private stallAt(now: number): number {
    return isLate(now - this.since, this.step) ? now - this.since : 0;
  }

  private schedule(): void {
    this.since = clock();
    this.timer = setRealTimeout(() => {
      if (this.stalls.push(this.stallAt(clock())) > STEPS) this.stalls.shift();
      this.total = this.stalls.reduce((sum, stall) => sum + stall);
      this.schedule();
    }, this.step).unref();
  }
}
