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
