// Windows gives no descriptor to read from. There a socket that is being destroyed keeps its handle
// for a few turns, in which Node reads what the kernel still holds.

import type { Duplex } from 'node:stream';
import { nextTurn } from '../scheduler/clock.js';

/** A read is asked for in one turn, and ends in the next. */
const QUIET_TURNS = 2;

export interface Reading {
  bytesRead: number;
  reading: boolean;
  onread(...args: unknown[]): unknown;
  readStart(): number;
}

/**
 * The socket must be destroyed next. It closes once `keep` has had what it would have pushed, or
 * `most` bytes of that.
 */
export function linger(
  socket: Duplex,
  handle: Reading,
  most: number,
  keep: (chunk: Buffer) => void,
): void {
  const { _destroy } = socket;
  socket._destroy = (error, done) => {
    socket._destroy = _destroy;
    divertReads(socket, handle, keep);
    const limit = handle.bytesRead + most;
    const wait = (before: number, quiet: number): void => {
      const { bytesRead } = handle;
      const turns = bytesRead === before ? quiet + 1 : 0;
      if (turns > QUIET_TURNS || bytesRead >= limit) socket._destroy(error, done);
      else nextTurn(() => wait(bytesRead, turns));
    };
    wait(handle.bytesRead, 0);
  };
}

/** Node drops what it reads for a destroyed socket, so during each read this one seems only paused. */
function divertReads(socket: Duplex, handle: Reading, keep: (chunk: Buffer) => void): void {
  const { onread } = handle;
  const no = { value: false, configurable: true };
  handle.onread = (...args) => {
    const { push } = socket;
    Object.defineProperties(socket, { destroyed: no, readableFlowing: no });
    socket.push = (chunk: Buffer | null): boolean => {
      if (chunk !== null) keep(chunk);
      return true;
    };
    try {
      return onread.apply(handle, args);
    } finally {
      socket.push = push;
      for (const name of ['destroyed', 'readableFlowing']) Reflect.deleteProperty(socket, name);
    }
  };
  handle.reading = true;
  handle.readStart();
}
