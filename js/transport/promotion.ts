// Makes a real socket of a stand-in, in the state that its bare handle has reached.

import type { Server, Socket } from 'node:net';
import { ignore } from '../core/errors.js';
import { makeReal } from './stand-in.js';

interface Internals {
  server: Server;
  /** The server that counts the socket among its connections. */
  _server: Server;
  _readableState: { endEmitted: boolean };
  _writableState: object;
}

/** As Node does for a connection that it accepts. */
export function openOnHandle(socket: Socket, handle: object, server: Server): void {
  const { highWaterMark } = server as { highWaterMark?: number };
  makeReal(socket, { handle, allowHalfOpen: true, highWaterMark });
  const internals = socket as unknown as Internals;
  internals.server = server;
  internals._server = server;
}

/** For a handle that has closed, or is closing. The socket emits nothing of itself. */
export function openAsClosed(
  socket: Socket,
  server: Server,
  hasEnded: boolean,
  hasFinished: boolean,
): void {
  makeReal(socket, { allowHalfOpen: true });
  (socket as unknown as Internals).server = server;
  if (hasEnded) markEnded(socket);
  if (hasFinished) markFinished(socket);
  socket._destroy = (_, done): void => done();
  socket.on('error', ignore).destroy();
}

/** The `end` event belongs to the past. */
export function markEnded(socket: Socket): void {
  (socket as unknown as Internals)._readableState.endEmitted = true;
}

/** The `finish` event belongs to the past. */
export function markFinished(socket: Socket): void {
  const past = { ending: true, ended: true, finalCalled: true, prefinished: true, finished: true };
  Object.assign((socket as unknown as Internals)._writableState, past);
}
