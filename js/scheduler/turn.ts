// Staged frames go out once the current reads have been handled, or else at the end of the tick.

import {
  engine,
  type IsFull,
  type Lane,
  PUBLISHES,
  SENDS,
  type Session,
  slotOf,
} from '../native/engine.js';
import { clearRealTimeout, clock, nextTick, realProcess, setRealTimeout } from './clock.js';
import { rethrowLater } from './rethrow.js';
import { hasTime, nextSlice, type Sliced, spend } from './slices.js';

/** Writes through Node what the addon could not write itself. */
export interface Flushable {
  flush(): void;
}

const bySlot: (Flushable | undefined)[] = [];
let registered = 0;
/** How many reads are being handled. */
let reads = 0;
let hasStagedSends = false;
let hasStagedPublishes = false;
let isTickScheduled = false;
let isSliceScheduled = false;
let isExiting = false;
/** For the publishes that wait for the end of a flush interval. */
let interval: { timer: NodeJS.Timeout; due: number } | undefined;

export function register(session: Session, transport: Flushable): void {
  bySlot[slotOf(session)] = transport;
  // First, so that it still runs if another listener calls `process.exit()`.
  if (registered++ === 0) realProcess.prependListener('exit', onExit);
}

export function unregister(session: Session): void {
  bySlot[slotOf(session)] = undefined;
  if (--registered > 0) return;
  realProcess.off('exit', onExit);
  clearRealTimeout(interval?.timer);
  interval = undefined;
}

/** Follows each call that stages a send. */
export function sendStaged(): void {
  hasStagedSends = true;
  schedule();
}

/** Follows each call that stages a publish, and takes that call's result. */
export function publishStaged(isFull: IsFull): void {
  hasStagedPublishes = true;
  if (isFull) flushLane(PUBLISHES, clock());
  schedule();
}

export function beginRead(): void {
  reads++;
}

export function endRead(): void {
  if (--reads === 0) flushTurn();
}

function schedule(): void {
  if (isExiting) return flushEverything();
  if (reads > 0 || isTickScheduled) return;
  isTickScheduled = true;
  nextTick(endTick);
}

function endTick(): void {
  isTickScheduled = false;
  flushTurn();
}

function flushTurn(): void {
  if (hasStagedSends) {
    hasStagedSends = false;
    flushLane(SENDS, 0);
  }
  if (hasStagedPublishes && !isSliceScheduled) flushPublishes();
}

/** Returns whether the lane has more. */
function flushStep(lane: Lane, now: number): boolean {
  let hasMore = false;
  try {
    hasMore = engine.flush(lane, now);
  } catch {
    // Nothing says whose failure it is. Flushed alone, each connection meets only its own.
    for (const transport of bySlot) flushAlone(transport);
  }
  for (let session = engine.nextRefused(); session !== undefined; session = engine.nextRefused()) {
    flushAlone(bySlot[slotOf(session)]);
  }
  return hasMore;
}

function flushAlone(transport: Flushable | undefined): void {
  try {
    transport?.flush();
  } catch (error) {
    // Writing runs the code of the application's own streams.
    rethrowLater(error);
  }
}

function flushLane(lane: Lane, now: number): void {
  while (flushStep(lane, now));
}

/** A publish may have staged frames for any number of connections, so they go out in slices. */
function flushPublishes(): void {
  const since = clock();
  isSliceScheduled = true;
  // One step is always taken, so that a small audience never waits for a later turn.
  do {
    hasStagedPublishes = false;
    if (flushStep(PUBLISHES, clock())) hasStagedPublishes = true;
  } while (hasStagedPublishes && hasTime(since));
  spend(since);
  isSliceScheduled = hasStagedPublishes;
  if (hasStagedPublishes) nextSlice(publishFlusher);
  else awaitInterval();
}

const publishFlusher: Sliced = { resumeSlice: flushPublishes };

function awaitInterval(): void {
  const due = engine.nextDue();
  if (due === undefined || (interval !== undefined && interval.due <= due)) return;
  clearRealTimeout(interval?.timer);
  interval = { due, timer: setRealTimeout(endInterval, Math.ceil(due - clock())).unref() };
}

function endInterval(): void {
  interval = undefined;
  if (!isSliceScheduled) flushPublishes();
}

function flushEverything(): void {
  flushLane(SENDS, 0);
  flushLane(PUBLISHES, Infinity);
}

/** No tick follows a real exit, so until one does, each frame is written as soon as it is staged. */
function onExit(): void {
  isExiting = true;
  nextTick(() => {
    isExiting = false;
  });
  flushEverything();
}
