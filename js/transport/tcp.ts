// What the system knows of the TCP connection under a plain or a TLS socket.

import type { Duplex } from 'node:stream';
import { engine, type TcpProgress } from '../native/engine.js';

interface SystemHandle {
  fd?: number;
  /** All that Node was asked to write. */
  bytesWritten?: number;
  /** The part of it that the kernel has not taken. */
  writeQueueSize?: number;
  /** Under TLS, the handle of the TCP socket. */
  _parent?: SystemHandle | null;
}

/** Looked up for each use, because a closed socket's descriptor may be another's by now. */
function handleUnder(socket: Duplex): SystemHandle | undefined {
  let handle = (socket as { _handle?: SystemHandle | null })._handle;
  while (handle?._parent) handle = handle._parent;
  return handle ?? undefined;
}

function descriptorUnder(socket: Duplex): number | undefined {
  const descriptor = handleUnder(socket)?.fd;
  return typeof descriptor === 'number' && descriptor >= 0 ? descriptor : undefined;
}

/** Only Linux tells, and only of TCP. */
export function tcpProgress(socket: Duplex): TcpProgress | undefined {
  const descriptor = descriptorUnder(socket);
  return descriptor === undefined ? undefined : engine.tcpProgress(descriptor);
}

/**
 * How many of Node's bytes the kernel has taken, and how many wait for it. They also change in the
 * course of one write, except on Windows.
 */
export function kernelIntake(socket: Duplex): { taken: number; refused: number } | undefined {
  const { bytesWritten, writeQueueSize } = handleUnder(socket) ?? {};
  if (bytesWritten === undefined || writeQueueSize === undefined) return undefined;
  return { taken: bytesWritten - writeQueueSize, refused: writeQueueSize };
}

const unsentLimits = new WeakMap<Duplex, number>();

/**
 * Where it can, makes the kernel refuse writes while it holds `bytes` that it has not sent. The
 * lowest limit stays.
 */
export function limitUnsent(socket: Duplex, bytes: number): void {
  const descriptor = descriptorUnder(socket);
  if (descriptor === undefined || bytes >= (unsentLimits.get(socket) ?? Infinity)) return;
  unsentLimits.set(socket, bytes);
  engine.limitUnsent(descriptor, bytes);
}
