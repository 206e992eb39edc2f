// A crowd that resumes sends thousands of requests at once, and a turn that read a thousand of them
// would hold up timers and live publishes. So while replays wait, a turn reads only for a short time,
// and the replays let the remaining requests go first. Other programs read as much as Node does.

import { clock } from './clock.js';

/** Milliseconds of reading in one turn. */
const MAX_READING = 2;
/** Replays give way for at most this many milliseconds in a row, however much there is to read. */
const MAX_GIVING_WAY = 250;

let queuesWithWork = 0;
let readingSince: number | undefined;
let wasCutShort = false;
let givingWaySince: number | undefined;

export function startPacing(): void {
  queuesWithWork++;
}

export function stopPacing(): void {
  if (--queuesWithWork > 0) return;
  wasCutShort = false;
  givingWaySince = undefined;
}

/** Comes before each round. The sockets that are left stay ready, and come first in the next turn. */
export function mayGoOnReading(): boolean {
  if (queuesWithWork === 0) return true;
  const now = clock();
  readingSince ??= now;
  if (now - readingSince < MAX_READING) return true;
  wasCutShort = true;
  return false;
}

/** Follows the last round of a turn. */
export function endReading(): void {
  readingSince = undefined;
}

/** Whether replays should leave this turn to the requests that have not been read. */
export function shouldGiveWay(): boolean {
  if (!wasCutShort) {
    givingWaySince = undefined;
    return false;
  }
  wasCutShort = false;
  givingWaySince ??= clock();
  return clock() - givingWaySince < MAX_GIVING_WAY;
}
