// The real clock and the real ways to wait. `ws` writes at once, so a program that fakes its timers
// in a test still expects messages to flow, whether it faked them before loading this or after.

import { performance } from 'node:perf_hooks';
import { scheduler } from 'node:timers/promises';
import { promisify } from 'node:util';
import { runInThisContext } from 'node:vm';

/** Jest gives each test file a copy of `process`, and fakes the copy's `nextTick`. */
export const realProcess: NodeJS.Process = runInThisContext('globalThis.process') ?? process;

/** The fake timers of Sinon and Vitest keep what they replaced on their clock. */
function unfaked<T>(timer: T, name: string): T {
  return (timer as { clock?: Record<string, T> }).clock?.[`_${name}`] ?? timer;
}

const real = runInThisContext('globalThis') as typeof globalThis;

export const nextTick: typeof process.nextTick = unfaked(realProcess.nextTick, 'nextTick');

let timers = findTimers();

function findTimers(): Pick<typeof globalThis, 'setTimeout' | 'clearTimeout'> {
  return {
    setTimeout: unfaked(real.setTimeout, 'setTimeout'),
    clearTimeout: unfaked(real.clearTimeout, 'clearTimeout'),
  };
}

/** Whether this is Node's own `setTimeout`, and no fake. */
export function isReal(timer: typeof setTimeout): boolean {
  return promisify.custom in timer && !('clock' in timer) && !('mock' in timer);
}

export const setRealTimeout = ((...args: Parameters<typeof setTimeout>): NodeJS.Timeout => {
  // The mock of `node:test` hides the real one, so the search goes on until the mock is gone.
  if (!isReal(timers.setTimeout)) timers = findTimers();
  return timers.setTimeout(...args);
}) as typeof setTimeout;

export const clearRealTimeout: typeof clearTimeout = (timer) => timers.clearTimeout(timer);

/** Calls back once the event loop has polled for I/O, as `setImmediate` does. */
export function nextTurn(callback: () => void): void {
  // No library fakes `yield`. The tick keeps what the callback throws from becoming a rejection.
  void scheduler.yield().then(() => nextTick(callback));
}

/** Milliseconds since the process started. */
export function clock(): number {
  return performance.now();
}
