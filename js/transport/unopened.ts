// What is done with a socket between its upgrade request and its connection. None of this makes a
// real socket of a bare handle.

import type { Duplex } from 'node:stream';
import { codedError, ignore } from '../core/errors.js';
import type { Session } from '../native/engine.js';
import { Unopened, unopenedWireOf } from './bare-wire.js';
import { watcherOf } from './hooks.js';

type MaybeTcp = Duplex & { setTimeout?(delay: number): void; setNoDelay?(): void };

function destroy(this: Duplex): void {
  this.destroy();
}

class Upgrading extends Unopened {
  constructor(private readonly onLeft: (() => void) | undefined) {
    super();
  }

  override onEnd(): void {
    this.onLeft?.();
  }

  onPromoted(socket: Duplex): void {
    socket.on('error', destroy);
    if (this.onLeft !== undefined) socket.on('end', this.onLeft).on('close', this.onLeft);
  }
}

/** The owner of a bare handle whose request has been read. */
export const UPGRADING: Unopened = new Upgrading(undefined);

/** Lasts until `writeAcceptance`. */
export function destroyOnError(socket: Duplex): void {
  if (unopenedWireOf(socket) === undefined) socket.on('error', destroy);
}

/** Calls `onLeft` if the peer ends or the socket closes. Returns a function that stops this. */
export function watchLeaving(socket: Duplex, onLeft: () => void): () => void {
  const wire = unopenedWireOf(socket);
  if (wire === undefined) socket.on('end', onLeft).on('close', onLeft);
  else wire.owner = new Upgrading(onLeft);
  return () => {
    if (wire !== undefined && unopenedWireOf(socket) === wire) wire.owner = UPGRADING;
    else socket.off('end', onLeft).off('close', onLeft);
  };
}

export function checkUnused(socket: Duplex): void {
  if (unopenedWireOf(socket) !== undefined || watcherOf(socket) === undefined) return;
  throw codedError(
    'WS_ERR_SOCKET_IN_USE',
    'server.handleUpgrade() was called more than once with the same socket, possibly due to a misconfiguration',
  );
}

export function writeAcceptance(socket: Duplex, response: string): void {
  const wire = unopenedWireOf(socket);
  if (wire === undefined) socket.write(response);
  else wire.write(Buffer.from(response), ignore);
  if (unopenedWireOf(socket) === undefined) socket.off('error', destroy);
}

/** Undoes what HTTP needed of a socket. Returns the session that has served it so far, if any. */
export function prepareSocket(socket: Duplex): Session | undefined {
  unopenedWireOf(socket)?.catchUp();
  const wire = unopenedWireOf(socket);
  if (wire !== undefined) return wire.session;
  checkUnused(socket);
  (socket as MaybeTcp).setTimeout?.(0);
  (socket as MaybeTcp).setNoDelay?.();
  // Node would end the socket with the peer's end, before the last replies are written.
  socket.allowHalfOpen = true;
  return undefined;
}
