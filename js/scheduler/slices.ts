// Heavy work shares about a millisecond of each turn of the event loop, so that I/O goes on.

import { performance } from 'node:perf_hooks';
import { setImmediate } from 'node:timers';
import { Fifo } from '../core/fifo.js';

const SLICE = 1;

/** Kept from load time, so that a test's fake timers do not stop the work. */
export const nextTurn: (callback: () => void) => unknown = setImmediate;

export interface Sliced {
  /** Works while `hasTime()`, and asks for `nextSlice` again if there is more. */
  resumeSlice(): void;
}

const waiting = new Fifo<Sliced>();
let spent = 0;
let scheduled = false;

/** `since` is the start of work that `spend` has not been told of yet. */
export function hasTime(since?: number): boolean {
  return spent + (since === undefined ? 0 : clock() - since) < SLICE;
}

/** On heavy work, in this turn. */
export function timeSpent(): number {
  return spent;
}

/** Marks the start of heavy work, for `spend`. */
export function clock(): number {
  return performance.now();
}

export function spend(since: number): void {
  spent += performance.now() - since;
  schedule();
}

/** Tasks take turns, in the order of asking. */
export function nextSlice(task: Sliced): void {
  waiting.push(task);
  schedule();
}

function schedule(): void {
  if (scheduled) return;
  scheduled = true;
  nextTurn(runSlice);
}

function runSlice(): void {
  scheduled = false;
  spent = 0;
  try {
    while (hasTime() && waiting.length > 0) waiting.shift()?.resumeSlice();
  } finally {
    if (waiting.length > 0) schedule();
  }
}
