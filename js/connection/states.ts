import { codedError } from '../core/errors.js';

export const CONNECTING = 0;
export const OPEN = 1;
export const CLOSING = 2;
export const CLOSED = 3;
/** The state of a connection: 0 is connecting, 1 is open, 2 is closing and 3 is closed. */
export type ReadyState = typeof CONNECTING | typeof OPEN | typeof CLOSING | typeof CLOSED;

/** The name of each ready state, indexed by its value. */
export const STATE_NAMES = ['CONNECTING', 'OPEN', 'CLOSING', 'CLOSED'] as const;

export function notOpenError(state: ReadyState): Error {
  const message = `WebSocket is not open: readyState ${state} (${STATE_NAMES[state]})`;
  return codedError('WS_ERR_NOT_OPEN', message);
}
