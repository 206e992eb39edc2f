// The parts of Node's internals that the transports rely on. Each is checked before it is used.

import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { IS_NODE } from '../native/runtime.js';
import { layerOf } from './tls-layer.js';

/** What stands behind a plain TCP or Unix socket. */
export interface Handle {
  fd: number;
  /** While true, Node does not start reading by itself. */
  reading: boolean;
  readStart(): number;
  readStop(): number;
  hasRef(): boolean;
  getAsyncId(): number;
  /** These two return 0, or the number of an error. */
  writeBuffer(): number;
  writev(): number;
}

interface Internals {
  _handle?: Handle | null;
  _readableState?: { ended?: boolean };
}

const IS_SUPPORTED = IS_NODE && process.platform !== 'win32';

/** The socket's handle, if it is a plain TCP or Unix socket with the internals expected. */
export function findHandle(socket: Duplex): Handle | undefined {
  if (!IS_SUPPORTED || !(socket instanceof Socket) || socket.connecting) return undefined;
  const { _handle: handle, _readableState: state } = socket as Internals;
  const fits =
    isPlainHandle(handle) &&
    handle.fd >= 0 &&
    typeof state?.ended === 'boolean' &&
    hasNodesIo(socket);
  return fits ? handle : undefined;
}

/** Whether Node has met the end of the stream, which it may not have reported yet. */
export function hasEnded(socket: Duplex): boolean {
  return (socket as Internals)._readableState?.ended !== false;
}

/** The classes of handle that have passed. Reading a class's name is slow. */
const plainClasses = new Set<object>();

function isPlainHandle(handle: Handle | null | undefined): handle is Handle {
  if (typeof handle?.reading !== 'boolean') return false;
  const kind = handle.constructor;
  if (plainClasses.has(kind)) return true;
  const methods = [handle.readStart, handle.readStop, handle.hasRef, handle.getAsyncId];
  const fits = /^(TCP|Pipe)$/.test(kind.name) && methods.every((it) => typeof it === 'function');
  if (fits) plainClasses.add(kind);
  return fits;
}

/** If one of these is replaced, something wants to see or change the bytes. The addon's own TLS may. */
function hasNodesIo(socket: Socket): boolean {
  const { _write, _writev, _read, push } = Socket.prototype;
  const layer = layerOf(socket);
  const wire = layer?.isOutermost ? layer.wire : socket;
  return (
    wire._write === _write &&
    wire._writev === _writev &&
    wire.push === push &&
    socket._read === _read &&
    socket.write === Socket.prototype.write
  );
}
