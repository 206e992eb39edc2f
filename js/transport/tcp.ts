// What the system knows of the TCP connection under a plain or a TLS socket.

import { engine, type TcpProgress } from '../native/engine.js';
import type { SystemHandle } from './handle.js';

function descriptorOf(handle: SystemHandle | undefined): number | undefined {
  const descriptor = handle?.fd;
  return typeof descriptor === 'number' && descriptor >= 0 ? descriptor : undefined;
}

/** Only Linux tells, and only of TCP. */
export function tcpProgress(handle: SystemHandle | undefined): TcpProgress | undefined {
  const descriptor = descriptorOf(handle);
  return descriptor === undefined ? undefined : engine.tcpProgress(descriptor);
}

/** They also change in the course of one write, except on Windows. */
export interface Intake {
  /** How many of Node's bytes the kernel has taken. */
  taken: number;
  /** How many wait for it. */
  refused: number;
}

export function kernelIntake(handle: SystemHandle | undefined): Intake | undefined {
  const { bytesWritten, writeQueueSize } = handle ?? {};
  if (bytesWritten === undefined || writeQueueSize === undefined) return undefined;
  return { taken: bytesWritten - writeQueueSize, refused: writeQueueSize };
}

const unsentLimits = new WeakMap<SystemHandle, number>();

export function limitUnsent(handle: SystemHandle | undefined, bytes: number): void {
  const descriptor = descriptorOf(handle);
  if (handle === undefined || descriptor === undefined) return;
  if (bytes >= (unsentLimits.get(handle) ?? Infinity)) return;
  unsentLimits.set(handle, bytes);
  engine.limitUnsent(descriptor, bytes);
}

export function expectEnd(handle: SystemHandle | undefined): void {
  const descriptor = descriptorOf(handle);
  if (descriptor !== undefined) engine.expectEnd(descriptor);
}
