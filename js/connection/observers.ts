import type { Dropped } from './outbound/outbound.js';

/**
 * How other modules follow a connection. Unlike listeners, observers survive `removeAllListeners`.
 * They run before the matching event.
 */
export interface ObserverOf<Connection> {
  opened?(connection: Connection): void;
  /** While it is diverted, publishes must go through its queue. */
  diverted?(connection: Connection, isDiverted: boolean): void;
  /** A message was skipped at the backpressure limit. This may come in the middle of a publish. */
  dropped?(connection: Connection, dropped: Dropped): void;
  drained?(connection: Connection): void;
  /** The application called `pause()`. */
  paused?(connection: Connection): void;
  /** The application called `resume()`. */
  resumed?(connection: Connection): void;
  /** The peer sent a close frame, or broke the protocol. */
  peerClosed?(connection: Connection): void;
  /** No more can be sent. */
  closing?(connection: Connection): void;
  /** This end dropped the socket, and wants the connection to end without delay. */
  terminated?(connection: Connection): void;
  closed?(connection: Connection): void;
}

/** Most connections only ever have their server's observer, and then share one list of it. */
const soleObservers = new WeakMap<object, readonly object[]>();

/** Lists are never changed, so an observer may add or remove one while it is being called. */
export function withObserver<T extends object>(list: readonly T[], observer: T): readonly T[] {
  if (list.length > 0) return list.concat(observer);
  const sole = soleObservers.get(observer) ?? [observer];
  soleObservers.set(observer, sole);
  return sole as readonly T[];
}
