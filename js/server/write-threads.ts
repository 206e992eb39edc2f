// The servers of a thread share its write threads, and have as many as the largest wish.

import { countLimitOption, invalidOption, type Limit } from '../core/options.js';
import { engine } from '../native/engine.js';

const MAX_THREADS = 256;

const wishes = new Set<{ count: number }>();

/** The count includes the calling thread, so the feature is off at 1. */
export function readWriteThreads(setting: Limit): number {
  const count = countLimitOption('writeThreads', setting) ?? 1;
  if (count === Infinity) return 1;
  if (count > MAX_THREADS) throw invalidOption('writeThreads', `at most ${MAX_THREADS}`, count);
  return count;
}

/** Keeps `count` threads until the returned function is called. */
export function useWriteThreads(count: number): () => void {
  const wish = { count };
  wishes.add(wish);
  apply();
  return () => {
    wishes.delete(wish);
    apply();
  };
}

function apply(): void {
  engine.setWriteThreads(Math.max(1, ...Array.from(wishes, ({ count }) => count)));
}
