// An application may use a connection's socket itself. These hooks keep that in order with what is
// staged or read on its behalf. They are own properties that all sockets share: putting a prototype
// in front would make V8 give each socket a shape of its own, at a kilobyte apiece.

import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { layerOf } from './tls-layer.js';
import type { WriteCallback } from './wire.js';

export interface SocketWatcher {
  beforeWrite(): void;
  beforeCorkOrEnd(): void;
  beforeDestroy(error: unknown): void;
  /** Comes before `setTimeout`, and before the handle closes. Then only Node may use the socket. */
  beforeHandOver(): void;
  /** Comes before `pause`, `unref` and a new listener for the bytes. */
  beforeReadChange(): void;
  flushAndCount(): Bypassed;
}

/** What `bytesRead` and `bytesWritten` must add to Node's counts. */
export interface Bypassed {
  directlyRead: number;
  directlyWritten: number;
}

type Method = (this: Watched, ...args: unknown[]) => unknown;

const kWatcher = Symbol('millrace.watcher');
const kEarlier = Symbol('millrace.earlier');

interface Watched {
  [kWatcher]?: SocketWatcher;
  [kEarlier]?: Bypassed | undefined;
  [method: string]: unknown;
}

type Hooked = Record<string, Method>;

const METHODS = [
  'write',
  'cork',
  'end',
  'destroy',
  'setTimeout',
  'pause',
  'unref',
  'close',
  'reset',
];
const BYTES_READ = countWith('bytesRead', 'directlyRead', 'readOverhead');
const BYTES_WRITTEN = countWith('bytesWritten', 'directlyWritten', 'writeOverhead');

const sharedByPrototype = new WeakMap<object, Hooked>();

/** The socket whose next `write` or `cork` is its watcher's own. A call within that one is not. */
let expected: unknown;

export function watcherOf(socket: Duplex): SocketWatcher | undefined {
  return (socket as unknown as Watched)[kWatcher];
}

/** It calls the socket's present method, since a program may have replaced that to see the bytes. */
export function writeAsWatcher(socket: Duplex, bytes: Uint8Array, callback: WriteCallback): void {
  expected = socket;
  try {
    socket.write(bytes, callback);
  } finally {
    expected = undefined;
  }
}

export function corkAsWatcher(socket: Duplex): void {
  expected = socket;
  try {
    socket.cork();
  } finally {
    expected = undefined;
  }
}

function takeExpected(socket: Watched): boolean {
  const isExpected = expected === socket;
  if (isExpected) expected = undefined;
  return isExpected;
}

// Each method is assigned by name, which V8 does many times faster than in a loop.
export function watchSocket(socket: Duplex, watcher: SocketWatcher): void {
  const target = socket as unknown as Watched;
  const hooks = hooksFor(target);
  target[kWatcher] = watcher;
  target.write = hooks.write;
  target.cork = hooks.cork;
  target.end = hooks.end;
  target.destroy = hooks.destroy;
  if (!(socket instanceof Socket)) return;
  target.setTimeout = hooks.setTimeout;
  target.pause = hooks.pause;
  target.unref = hooks.unref;
  Object.defineProperty(target, 'bytesWritten', BYTES_WRITTEN);
}

/** Adds what is needed only once the addon has read in Node's place. */
export function watchReading(socket: Duplex): void {
  Object.defineProperty(socket, 'bytesRead', BYTES_READ);
  socket.on('newListener', onNewListener);
}

/**
 * Makes a socket count the plaintext of the addon's TLS, as Node's TLS sockets do, and the `earlier`
 * bytes of its bare handle.
 */
export function correctCounts(socket: Duplex, earlier?: Bypassed): void {
  if (!(socket instanceof Socket)) return;
  (socket as unknown as Watched)[kEarlier] = earlier;
  Object.defineProperty(socket, 'bytesRead', BYTES_READ);
  Object.defineProperty(socket, 'bytesWritten', BYTES_WRITTEN);
}

function onNewListener(this: Watched, event: string | symbol): void {
  if (event === 'data' || event === 'readable') this[kWatcher]?.beforeReadChange();
}

/** A socket that is passed to another process has its handle closed without being destroyed. */
export function watchHandle(handle: object, watcher: SocketWatcher): void {
  const target = handle as Watched;
  const hooks = hooksFor(target);
  target[kWatcher] = watcher;
  target.close = hooks.close;
  if ('reset' in target) target.reset = hooks.reset;
}

function hooksFor(target: Watched): Hooked {
  const base: Watched = Object.getPrototypeOf(target);
  if (METHODS.some((method) => Object.hasOwn(target, method))) {
    return hooksOver(Object.create(base, Object.getOwnPropertyDescriptors(target)));
  }
  const hooks = sharedByPrototype.get(base) ?? hooksOver(base);
  sharedByPrototype.set(base, hooks);
  return hooks;
}

function hooksOver(original: Watched): Hooked {
  const hook = (method: string, before: (watcher: SocketWatcher, first: unknown) => void): Method =>
    function (...args) {
      const watcher = this[kWatcher];
      if (watcher !== undefined) before(watcher, args[0]);
      return (original[method] as Method).apply(this, args);
    };
  return {
    // It has code of its own, because V8 is slow in code that several methods share.
    write(...args) {
      if (!takeExpected(this)) this[kWatcher]?.beforeWrite();
      return (original.write as Method).apply(this, args);
    },
    cork(...args) {
      if (!takeExpected(this)) this[kWatcher]?.beforeCorkOrEnd();
      return (original.cork as Method).apply(this, args);
    },
    end: hook('end', (watcher) => watcher.beforeCorkOrEnd()),
    destroy: hook('destroy', (watcher, error) => watcher.beforeDestroy(error)),
    setTimeout: hook('setTimeout', (watcher) => watcher.beforeHandOver()),
    pause: hook('pause', (watcher) => watcher.beforeReadChange()),
    unref: hook('unref', (watcher) => watcher.beforeReadChange()),
    close: hook('close', (watcher) => watcher.beforeHandOver()),
    reset: hook('reset', (watcher) => watcher.beforeHandOver()),
  };
}

function countWith(
  property: string,
  counter: keyof Bypassed,
  overhead: 'readOverhead' | 'writeOverhead',
): PropertyDescriptor {
  return {
    configurable: true,
    get(this: Watched & Duplex): number {
      // A flush may change Node's count, so it comes first.
      const bypassed = this[kWatcher]?.flushAndCount()[counter] ?? 0;
      const earlier = this[kEarlier]?.[counter] ?? 0;
      const byNode = Reflect.get(Socket.prototype, property, this);
      return earlier + bypassed + byNode - (layerOf(this)?.[overhead] ?? 0);
    },
  };
}
