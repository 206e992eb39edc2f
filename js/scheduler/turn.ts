// Staged frames go out once the current read has been handled, or else at the end of the tick.

import { rethrowLater } from '../core/errors.js';
import { engine, PUBLISHES, SENDS } from '../native/engine.js';
import { clock, hasTime, nextSlice, type Sliced, spend } from './slices.js';

export interface Flushable {
  flush(): void;
}

/** Kept from load time, so that a test's fake timers do not hold messages back. */
export const nextTick: typeof process.nextTick = process.nextTick;

const bySession: (Flushable | undefined)[] = [];
let live = 0;
/** Those with callbacks to run, which the addon knows nothing of. */
let expectant: Flushable[] = [];
let reads = 0;
let sendsStaged = false;
let publishesStaged = false;
let tickScheduled = false;
let sliceScheduled = false;

export function register(session: number, transport: Flushable): void {
  bySession[session] = transport;
  // First, so that it still runs if another listener calls `process.exit()`.
  if (live++ === 0) process.prependListener('exit', flushAtExit);
}

export function unregister(session: number): void {
  bySession[session] = undefined;
  if (--live === 0) process.off('exit', flushAtExit);
}

export function sendStaged(): void {
  sendsStaged = true;
  if (reads === 0 && !tickScheduled) schedule();
}

export function publishStaged(isFull: true | undefined): void {
  publishesStaged = true;
  if (isFull) flushLane(PUBLISHES);
  else if (reads === 0 && !tickScheduled) schedule();
}

export function expectFlush(transport: Flushable): void {
  expectant.push(transport);
}

export function beginRead(): void {
  reads++;
}

export function endRead(): void {
  if (--reads === 0) flushTurn();
}

function schedule(): void {
  // No tick follows an `exit` listener.
  if ((process as { _exiting?: boolean })._exiting) return flushAtExit();
  tickScheduled = true;
  nextTick(endTick);
}

function endTick(): void {
  tickScheduled = false;
  flushTurn();
}

function flushTurn(): void {
  if (sendsStaged) {
    sendsStaged = false;
    flushLane(SENDS);
  }
  if (expectant.length > 0) {
    const transports = expectant;
    expectant = [];
    for (const transport of transports) flushOne(transport);
  }
  if (publishesStaged && !sliceScheduled) flushPublishes();
}

/** Returns whether the lane is empty. */
function flushStep(lane: number): boolean {
  const session = engine.flush(lane);
  if (session !== undefined && session >= 0) flushOne(bySession[session]);
  return session === undefined;
}

/** Writing runs the code of the application's own streams, which may throw. */
function flushOne(transport: Flushable | undefined): void {
  try {
    transport?.flush();
  } catch (error) {
    rethrowLater(error);
  }
}

function flushLane(lane: number): void {
  while (!flushStep(lane));
}

function flushAtExit(): void {
  flushLane(SENDS);
  flushLane(PUBLISHES);
  // From here on `schedule` must see every send.
  tickScheduled = false;
  reads = 0;
}

/** A publish may have staged frames for any number of connections, so they go out in slices. */
function flushPublishes(): void {
  const since = clock();
  sliceScheduled = true;
  // One step is always taken, so that a small audience never waits for a later turn.
  do publishesStaged = !flushStep(PUBLISHES);
  while (publishesStaged && hasTime(since));
  spend(since);
  sliceScheduled = publishesStaged;
  if (publishesStaged) nextSlice(publishFlusher);
}

const publishFlusher: Sliced = { resumeSlice: flushPublishes };
