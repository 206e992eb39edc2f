// The poller reads many sockets with one system call, which makes a round. Each socket of a round is
// then served by itself, with ticks and microtasks in between, as in Node.

import { engine, type Session, slotOf } from '../native/engine.js';
import { type Read, readInRound, readRound, slotInRound } from '../native/round.js';
import { endReading, mayGoOnReading } from '../scheduler/pacing.js';
import { CAN_RUN_TICKS, runTicks } from '../scheduler/ticks.js';
import { beginRead, endRead } from '../scheduler/turn.js';

export interface Served {
  serve(read: Read): void;
}

const watched: (Served | undefined)[] = [];
/** A socket keeps its place here if a listener stops its reading, since its bytes have been read. */
const round: (Served | undefined)[] = [];
let size = 0;
let served = 0;

/** Returns whether the poller now reads the session's socket. */
export function watch(session: Session, socket: Served): boolean {
  if (!engine.watch(session, CAN_RUN_TICKS ? serveAll : serveNext)) return false;
  watched[slotOf(session)] = socket;
  return true;
}

export function stopServing(session: Session): void {
  watched[slotOf(session)] = undefined;
  engine.unwatch(session);
}

/** Like the addon's own loop over `serveNext`, without a call from native code for each socket. */
function serveAll(): boolean {
  while (serveNext()) runTicks();
  return false;
}

/** Returns whether to be called again in this turn of the event loop. */
function serveNext(): boolean {
  if (served === size && !startRound()) return false;
  const index = served++;
  const socket = round[index];
  round[index] = undefined;
  try {
    socket?.serve(readInRound(index));
  } finally {
    // The replies of a whole round share a system call too.
    if (served === size) endRead();
  }
  return true;
}

function startRound(): boolean {
  served = size = 0;
  size = mayGoOnReading() ? readRound() : 0;
  if (size === 0) {
    endReading();
    return false;
  }
  for (let index = 0; index < size; index++) round[index] = watched[slotInRound(index)];
  beginRead();
  return true;
}
