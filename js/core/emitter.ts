import type { EventEmitter } from 'node:events';

type EventMap<Events> = { [Name in keyof Events]: unknown[] };

/** A listener of an event. It is called with the emitter as `this`. */
// biome-ignore lint/suspicious/noExplicitAny: an application's own events have any arguments.
export type Listener<Self, Arguments extends unknown[] = any[]> = (
  this: Self,
  ...args: Arguments
) => void;

/**
 * An `EventEmitter` whose own events are typed. It still takes any other event.
 *
 * An editor shows the comment of the overload that a call uses, so each public class extends this
 * with an overload of `on` for each event. Those are generic, because a subclass that overrides
 * `on` would otherwise have to accept every one of them.
 */
export interface Emitter<Events extends EventMap<Events>> extends EventEmitter {
  /** Calls `listener` each time the event is emitted. */
  on<Name extends keyof Events>(event: Name, listener: Listener<this, Events[Name]>): this;
  /** Calls `listener` each time the event is emitted. */
  on(event: string | symbol, listener: Listener<this>): this;
  /** Calls `listener` the next time the event is emitted, and then removes it. */
  once<Name extends keyof Events>(event: Name, listener: Listener<this, Events[Name]>): this;
  /** Calls `listener` the next time the event is emitted, and then removes it. */
  once(event: string | symbol, listener: Listener<this>): this;
  /** Removes a listener of the event. */
  off<Name extends keyof Events>(event: Name, listener: Listener<this, Events[Name]>): this;
  /** Removes a listener of the event. */
  off(event: string | symbol, listener: Listener<this>): this;
  /** Calls `listener` each time the event is emitted, as `on` does. */
  addListener<Name extends keyof Events>(event: Name, listener: Listener<this, Events[Name]>): this;
  /** Calls `listener` each time the event is emitted, as `on` does. */
  addListener(event: string | symbol, listener: Listener<this>): this;
  /** Removes a listener of the event, as `off` does. */
  removeListener<Name extends keyof Events>(
    event: Name,
    listener: Listener<this, Events[Name]>,
  ): this;
  /** Removes a listener of the event, as `off` does. */
  removeListener(event: string | symbol, listener: Listener<this>): this;
  /** Calls `listener` each time the event is emitted, before the other listeners. */
  prependListener<Name extends keyof Events>(
    event: Name,
    listener: Listener<this, Events[Name]>,
  ): this;
  /** Calls `listener` each time the event is emitted, before the other listeners. */
  prependListener(event: string | symbol, listener: Listener<this>): this;
  /** Calls `listener` the next time the event is emitted, before the other listeners. */
  prependOnceListener<Name extends keyof Events>(
    event: Name,
    listener: Listener<this, Events[Name]>,
  ): this;
  /** Calls `listener` the next time the event is emitted, before the other listeners. */
  prependOnceListener(event: string | symbol, listener: Listener<this>): this;
}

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
