// An application may use a connection's socket itself. These hooks keep that in order with what is
// staged or read on its behalf. They sit in a prototype put in front of the socket's own, so they
// cost a socket no memory.

import type { Duplex } from 'node:stream';

export interface SocketWatcher {
  /** Comes before `write`, `cork` and `end`. */
  beforeWrite(): void;
  /** Comes before `destroy` and `setTimeout`. From then on only Node may use the descriptor. */
  beforeHandOver(): void;
  /** Comes before `pause` and `unref`. */
  beforeReadChange(): void;
  /** What `bytesRead` and `bytesWritten` must add to Node's counts. */
  readonly bypassed: { directlyRead: number; directlyWritten: number };
}

type Hook = 'beforeWrite' | 'beforeHandOver' | 'beforeReadChange';
type Method = (this: Watched, ...args: unknown[]) => unknown;

const kWatcher = Symbol('millrace.watcher');

interface Watched {
  [kWatcher]?: SocketWatcher;
  [method: string]: unknown;
}

const SOCKET_HOOKS: [method: string, hook: Hook][] = [
  ['write', 'beforeWrite'],
  ['cork', 'beforeWrite'],
  ['end', 'beforeWrite'],
  ['destroy', 'beforeHandOver'],
  ['setTimeout', 'beforeHandOver'],
  ['pause', 'beforeReadChange'],
  ['unref', 'beforeReadChange'],
];

/** A socket that is passed to another process has its handle closed without being destroyed. */
const HANDLE_HOOKS: [method: string, hook: Hook][] = [
  ['close', 'beforeHandOver'],
  ['reset', 'beforeHandOver'],
];

const fronts = new WeakMap<object, object>();

export function isWatched(socket: Duplex): boolean {
  return kWatcher in socket;
}

export function watchSocket(socket: Duplex, watcher: SocketWatcher): void {
  watch(socket as unknown as Watched, watcher, SOCKET_HOOKS);
}

export function watchHandle(handle: object, watcher: SocketWatcher): void {
  watch(handle as Watched, watcher, HANDLE_HOOKS);
}

function watch(target: Watched, watcher: SocketWatcher, hooks: [string, Hook][]): void {
  const base: Watched = Object.getPrototypeOf(target);
  const front = fronts.get(base) ?? makeFront(base, hooks);
  Object.setPrototypeOf(target, front);
  target[kWatcher] = watcher;
  for (const [method, hook] of hooks) {
    if (Object.hasOwn(target, method))
      target[method] = hooked({ [method]: target[method] }, method, hook);
  }
}

function makeFront(base: Watched, hooks: [string, Hook][]): object {
  const front: Watched = Object.create(base);
  for (const [method, hook] of hooks) {
    if (method in base) front[method] = hooked(base, method, hook);
  }
  if (hooks === SOCKET_HOOKS && '_bytesDispatched' in base) {
    addToCount(front, base, 'bytesRead', 'directlyRead');
    addToCount(front, base, 'bytesWritten', 'directlyWritten');
  }
  fronts.set(base, front);
  return front;
}

function hooked(owner: Watched, method: string, hook: Hook): Method {
  return function (...args) {
    this[kWatcher]?.[hook]();
    return (owner[method] as Method).apply(this, args);
  };
}

function addToCount(
  front: object,
  base: object,
  property: string,
  counter: keyof SocketWatcher['bypassed'],
): void {
  Object.defineProperty(front, property, {
    configurable: true,
    get(this: Watched): number {
      // Reading `bypassed` flushes, which may change Node's count, so it comes first.
      return (this[kWatcher]?.bypassed[counter] ?? 0) + Reflect.get(base, property, this);
    },
  });
}
