// The parts of Node's internals that the transports rely on. Each is checked before it is used.

import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { engine, type Session } from '../native/engine.js';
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

/** What the system's end of a socket tells, whatever lies above it. */
export interface SystemHandle {
  fd?: number;
  /** All that Node was asked to write. */
  bytesWritten?: number;
  /** The part of it that the kernel has not taken. */
  writeQueueSize?: number;
  /** Under TLS, the handle of the TCP socket. */
  _parent?: SystemHandle | null;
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

export function handleUnder(socket: Duplex): SystemHandle | undefined {
  let handle = (socket as { _handle?: SystemHandle | null })._handle;
  while (handle?._parent) handle = handle._parent;
  return handle ?? undefined;
}

/** If the addon's write met an error that the kernel reports once, Node's next write gets it. */
export function passOnWriteError(session: Session, handle: Handle): void {
  const errno = engine.writeError(session);
  if (errno !== undefined) handle.writeBuffer = handle.writev = () => errno;
}

/** Whether Node has met the end of the stream, which it may not have reported yet. */
export function hasEnded(socket: Duplex): boolean {
  return (socket as Internals)._readableState?.ended !== false;
}

/** The classes of handle that have passed. Reading a class's name is slow. */
const plainClasses = new Set<object>();

export function isPlainHandle(handle: Handle | null | undefined): handle is Handle {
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
