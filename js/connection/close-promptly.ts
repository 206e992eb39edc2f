// A peer's answer to a close frame comes behind its messages, so a paused connection never sees it.

import type { Payload } from '../core/payload.js';
import type { Connection, Observer } from './connection.js';
import { CLOSED } from './states.js';
import { statsOf } from './stats.js';

/** A peer that sends this much more is not about to answer, and a pause holds it back again. */
const MAX_READ_PAST_PAUSE = 16 * 1024 * 1024;

/**
 * Closes an open connection, and reads on to the peer's answer even if the application has paused
 * it. The messages on the way are delivered, as they are when a paused socket ends.
 */
export function closePromptly(connection: Connection, code?: number, reason?: Payload): void {
  if (connection.state === CLOSED) return;
  connection.close(code, reason);
  connection.observe(readOn);
  connection.resume();
}

const receivedAtFirstPause = new WeakMap<Connection, number>();

const readOn: Observer = {
  paused(connection) {
    const { bytes } = statsOf(connection).received;
    const before = receivedAtFirstPause.get(connection) ?? bytes;
    receivedAtFirstPause.set(connection, before);
    if (bytes - before < MAX_READ_PAST_PAUSE) connection.resume();
  },
};
