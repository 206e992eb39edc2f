// Heavy work shares about a millisecond of each turn of the event loop, so that I/O goes on.

import { Fifo } from '../collections/fifo.js';
import { clock, nextTurn } from './clock.js';

const SLICE = 1;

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

/** The milliseconds that heavy work has taken in this turn. */
export function timeSpent(): number {
  return spent;
}

/** Counts the time from `since`, a reading of the clock, as heavy work. */
export function spend(since: number): void {
  spent += clock() - since;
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
