import { EventEmitter } from 'node:events';

type EventMap<Events> = { [Name in keyof Events]: unknown[] };
type Listener<Self, Arguments extends unknown[]> = (this: Self, ...args: Arguments) => void;
// biome-ignore lint/suspicious/noExplicitAny: an application's own events have any arguments.
type AnyArguments = any[];

/** An `EventEmitter` whose own events are typed. It still takes any other event. */
export interface Emitter<Events extends EventMap<Events>> extends EventEmitter {
  on<Name extends keyof Events>(event: Name, listener: Listener<this, Events[Name]>): this;
  on(event: string | symbol, listener: Listener<this, AnyArguments>): this;
  once<Name extends keyof Events>(event: Name, listener: Listener<this, Events[Name]>): this;
  once(event: string | symbol, listener: Listener<this, AnyArguments>): this;
  off<Name extends keyof Events>(event: Name, listener: Listener<this, Events[Name]>): this;
  off(event: string | symbol, listener: Listener<this, AnyArguments>): this;
  addListener<Name extends keyof Events>(event: Name, listener: Listener<this, Events[Name]>): this;
  addListener(event: string | symbol, listener: Listener<this, AnyArguments>): this;
  removeListener<Name extends keyof Events>(
    event: Name,
    listener: Listener<this, Events[Name]>,
  ): this;
  removeListener(event: string | symbol, listener: Listener<this, AnyArguments>): this;
  prependListener<Name extends keyof Events>(
    event: Name,
    listener: Listener<this, Events[Name]>,
  ): this;
  prependListener(event: string | symbol, listener: Listener<this, AnyArguments>): this;
  prependOnceListener<Name extends keyof Events>(
    event: Name,
    listener: Listener<this, Events[Name]>,
  ): this;
  prependOnceListener(event: string | symbol, listener: Listener<this, AnyArguments>): this;
}

export const Emitter = EventEmitter as unknown as new <
  Events extends EventMap<Events>,
>() => Emitter<Events>;

/** It inherits nothing, so that any string can name an event. */
class ListenerTable {}
Object.setPrototypeOf(ListenerTable.prototype, null);
Reflect.deleteProperty(ListenerTable.prototype, 'constructor');

/**
 * Node keeps an emitter's listeners in a hash table, which takes 300 bytes and slows each `emit`.
 * An ordinary object serves it as well. Call this before any listener is added.
 */
export function compactListeners(emitter: EventEmitter): void {
  (emitter as { _events?: object })._events = new ListenerTable();
}
