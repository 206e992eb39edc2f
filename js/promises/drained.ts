import type { Connection, Observer } from '../connection/connection.js';
import { CLOSED, OPEN } from '../connection/states.js';
import { nextTurn } from '../scheduler/clock.js';
import { closedError } from './outcome.js';

/** However many callers wait on a connection, it has one observer for them. */
const waits = new WeakMap<Connection, Promise<void>>();

export function drained(connection: Connection): Promise<void> {
  if (connection.state === CLOSED) return Promise.reject(closedError(connection));
  if (!connection.isCongested) {
    // Without a turn, a loop that sends and waits would keep a closing connection from closing.
    return connection.state === OPEN && connection.transport.isWritable
      ? Promise.resolve()
      : new Promise<void>(nextTurn);
  }
  const wait = waits.get(connection) ?? waitForDrain(connection);
  waits.set(connection, wait);
  return wait;
}

function waitForDrain(connection: Connection): Promise<void> {
  return new Promise((resolve, reject) => {
    const settle = (error?: Error): void => {
      waits.delete(connection);
      connection.unobserve(observer);
      if (error === undefined) resolve();
      else reject(error);
    };
    const observer: Observer = {
      drained: () => settle(),
      closed: () => settle(closedError(connection)),
    };
    connection.observe(observer);
  });
}
