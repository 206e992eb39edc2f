// An application may use a connection's socket itself. These hooks keep that in order with what is
// staged or read on its behalf. They are own properties that all sockets share: putting a prototype
// in front would make V8 give each socket a shape of its own, at a kilobyte apiece.

import { Socket } from 'node:net';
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

const sharedByPrototype = new WeakMap<object, PropertyDescriptorMap>();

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
  const hasOwnMethods = hooks.some(([method]) => Object.hasOwn(target, method));
  if (!sharedByPrototype.has(base)) sharedByPrototype.set(base, describe(base, hooks));
  const properties = hasOwnMethods
    ? describe(Object.create(base, Object.getOwnPropertyDescriptors(target)), hooks)
    : (sharedByPrototype.get(base) as PropertyDescriptorMap);
  target[kWatcher] = watcher;
  Object.defineProperties(target, properties);
}

/** The hooks over the methods of `original`. */
function describe(original: Watched, hooks: [string, Hook][]): PropertyDescriptorMap {
  const properties: PropertyDescriptorMap = {};
  for (const [method, hook] of hooks.filter(([name]) => name in original)) {
    const value: Method = function (...args) {
      this[kWatcher]?.[hook]();
      return (original[method] as Method).apply(this, args);
    };
    properties[method] = { value, configurable: true, writable: true };
  }
  if (original === (Socket.prototype as object) || original instanceof Socket) {
    properties.bytesRead = countWith('bytesRead', 'directlyRead');
    properties.bytesWritten = countWith('bytesWritten', 'directlyWritten');
  }
  return properties;
}

function countWith(property: string, counter: keyof SocketWatcher['bypassed']): PropertyDescriptor {
  return {
    configurable: true,
    get(this: Watched): number {
      // Reading `bypassed` flushes, which may change Node's count, so it comes first.
      return (
        (this[kWatcher]?.bypassed[counter] ?? 0) + Reflect.get(Socket.prototype, property, this)
      );
    },
  };
}
