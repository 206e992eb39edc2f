// The browser's way of listening, laid over the `EventEmitter`.

import type { EventEmitter } from 'node:events';

/** What a listener of `addEventListener`, or a handler such as `onopen`, is given. */
export class Event<Target> {
  constructor(
    /** The event's name, such as `'open'`. */
    readonly type: string,
    /** The socket that it happened on. */
    readonly target: Target,
  ) {}
}

/** A whole message has arrived. */
export class MessageEvent<Target> extends Event<Target> {
  constructor(
    target: Target,
    /** The message: a string for text, and otherwise the form that `binaryType` names. */
    readonly data: string | Buffer | ArrayBuffer | Buffer[],
  ) {
    super('message', target);
  }
}

/** The connection has closed. */
export class CloseEvent<Target> extends Event<Target> {
  constructor(
    target: Target,
    /** The close code, which is 1006 if the peer sent no close frame. */
    readonly code: number,
    /** The peer's reason, or an empty string. */
    readonly reason: string,
    /** Whether a close frame was both sent and received. */
    readonly wasClean: boolean,
  ) {
    super('close', target);
  }
}

/** The connection has failed. */
export class ErrorEvent<Target> extends Event<Target> {
  /** The message of `error`. */
  readonly message: string;

  constructor(
    target: Target,
    /** The error that the `error` event was emitted with. */
    // biome-ignore lint/suspicious/noExplicitAny: programs typed for `ws` read any property of it.
    readonly error: any,
  ) {
    super('error', target);
    this.message = error.message;
  }
}

/** What `addEventListener` takes: a function, or an object with a `handleEvent` method. */
export type EventHandler<E> =
  | ((event: E) => void)
  | {
      /** Is called with each event. */
      handleEvent(event: E): void;
    };

/** The options of `addEventListener`. */
export interface EventListenerOptions {
  /** Removes the listener before its first call. */
  once?: boolean | undefined;
}

type EventType = 'open' | 'message' | 'close' | 'error';
type Target = EventEmitter & { _closeFrameSent?: boolean; _closeFrameReceived?: boolean };
type Listening = Target & {
  addEventListener(type: EventType, handler: unknown, options: EventListenerOptions): void;
};
type Wrapper = (...args: never[]) => void;

const MAKERS = {
  open: (target: Target) => new Event('open', target),
  message: (target: Target, data: Buffer, isBinary: boolean) =>
    new MessageEvent(target, isBinary ? data : data.toString()),
  close: (target: Target, code: number, reason: Buffer) =>
    new CloseEvent(
      target,
      code,
      `${reason}`,
      !!(target._closeFrameSent && target._closeFrameReceived),
    ),
  error: (target: Target, error: Error) => new ErrorEvent(target, error),
};

/** What each listener made here stands for. */
const wrapped = new WeakMap<object, { handler: unknown; isAttribute: boolean }>();

function find(
  target: Target,
  type: string,
  isAttribute: boolean,
  handler?: unknown,
): Wrapper | undefined {
  return (target.listeners(type) as Wrapper[]).find((listener) => {
    const origin = wrapped.get(listener);
    return origin?.isAttribute === isAttribute && (isAttribute || origin.handler === handler);
  });
}

/** An option that marks the listener of a handler attribute. */
const AS_ATTRIBUTE = Symbol('millrace.attribute');

export function addEventListener(
  target: Target,
  type: EventType,
  handler: EventHandler<never>,
  options: (EventListenerOptions & { [AS_ATTRIBUTE]?: boolean }) | undefined,
): void {
  const isAttribute = options?.[AS_ATTRIBUTE] === true;
  if (!Object.hasOwn(MAKERS, type) || find(target, type, isAttribute, handler)) return;
  const make = MAKERS[type] as (target: Target, ...args: unknown[]) => never;
  const wrapper = (...args: unknown[]): void => {
    const event = make(target, ...args);
    if (typeof handler === 'function') handler.call(target, event);
    else handler.handleEvent(event);
  };
  wrapped.set(wrapper, { handler, isAttribute });
  target[options?.once ? 'once' : 'on'](type, wrapper);
}

export function removeEventListener(target: Target, type: EventType, handler: unknown): void {
  const wrapper = find(target, type, false, handler);
  if (wrapper !== undefined) target.removeListener(type, wrapper as () => void);
}

/** Defines `onopen`, `onmessage`, `onclose` and `onerror`. */
export function defineHandlerAttributes(prototype: object): void {
  for (const type of Object.keys(MAKERS) as EventType[]) {
    Object.defineProperty(prototype, `on${type}`, {
      configurable: true,
      enumerable: true,
      get(this: Target): unknown {
        const wrapper = find(this, type, true);
        return wrapper === undefined ? null : wrapped.get(wrapper)?.handler;
      },
      set(this: Listening, handler: unknown): void {
        const wrapper = find(this, type, true);
        if (wrapper !== undefined) this.removeListener(type, wrapper as () => void);
        if (typeof handler !== 'function') return;
        this.addEventListener(type, handler, { [AS_ATTRIBUTE]: true } as EventListenerOptions);
      },
    });
  }
}
