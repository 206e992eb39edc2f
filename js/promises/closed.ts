import type { Connection } from '../connection/connection.js';
import { CLOSED } from '../connection/states.js';
import type { WebSocketError } from '../core/errors.js';
import { failureOf } from './outcome.js';

/** Any value that may have been thrown. It is usually an error, so its fields can be read. */
export type Thrown = (object | string | number | boolean) & Partial<WebSocketError>;

/** How a connection ended, as `handle`, `relay` and `whenClosed` tell it. */
export interface HandleResult<Failure = unknown> {
  /** The close code, which is 1006 if the peer sent no close frame. */
  code: number;
  /** The close reason, or an empty string. */
  reason: string;
  /**
   * What a handler threw, or else the reason that there was no closing handshake. It is `undefined`
   * if nothing failed.
   */
  error: Failure;
}

export type Ending = HandleResult<WebSocketError | undefined>;

export function endingOf(connection: Connection): Ending {
  const reason = `${connection.closeReason ?? ''}`;
  return { code: connection.closeCode, reason, error: failureOf(connection) };
}

/** However many callers wait on a connection, it has one observer for them. */
const waits = new WeakMap<Connection, Promise<Ending>>();

export function whenClosed(connection: Connection): Promise<Ending> {
  if (connection.state === CLOSED) return Promise.resolve(endingOf(connection));
  connection.errorsAreAwaited = true;
  const wait =
    waits.get(connection) ??
    new Promise((resolve) => connection.observe({ closed: () => resolve(endingOf(connection)) }));
  waits.set(connection, wait);
  return wait;
}
