// Passes a socket's events on to its connection. The listeners are shared by all sockets.

import type { Duplex } from 'node:stream';
import { codedError } from '../core/errors.js';
import { nextTick } from '../scheduler/clock.js';
import { isWatched } from '../transport/hooks.js';

/** Nothing follows `onSocketClose`. */
export interface SocketOwner {
  onSocketData(chunk: Uint8Array): void;
  onSocketEnd(): void;
  onSocketError(error: Error): void;
  onSocketClose(): void;
}

const kOwner = Symbol('millrace.owner');

type Owned = Duplex & {
  [kOwner]: SocketOwner | undefined;
  setTimeout?(delay: number): void;
  setNoDelay?(): void;
};

export function checkUnused(socket: Duplex): void {
  if (!isWatched(socket)) return;
  throw codedError(
    'WS_ERR_SOCKET_IN_USE',
    'server.handleUpgrade() was called more than once with the same socket, possibly due to a misconfiguration',
  );
}

/** Undoes what HTTP needed of a socket. */
export function prepareSocket(socket: Duplex): void {
  checkUnused(socket);
  (socket as Owned).setTimeout?.(0);
  (socket as Owned).setNoDelay?.();
  // Node would end the socket with the peer's end, before the last replies are written.
  socket.allowHalfOpen = true;
}

/** `head` is what was read of the socket after the handshake. */
export function listenTo(socket: Duplex, head: Uint8Array, owner: SocketOwner): void {
  (socket as Owned)[kOwner] = owner;
  if (head.length > 0) socket.unshift(head);
  socket.on('close', onClose).on('data', onData);
  socket.on('end', onEnd).on('error', onError);
  if (socket.closed) nextTick(() => onClose.call(socket as Owned));
}

function onData(this: Owned, chunk: Uint8Array): void {
  this[kOwner]?.onSocketData(chunk);
}

function onEnd(this: Owned): void {
  this[kOwner]?.onSocketEnd();
}

function onError(this: Owned, error: Error): void {
  this[kOwner]?.onSocketError(error);
}

function onClose(this: Owned): void {
  const owner = this[kOwner];
  this[kOwner] = undefined;
  owner?.onSocketClose();
}
