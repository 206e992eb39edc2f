import { codedError } from '../core/errors.js';

export const CONNECTING = 0;
export const OPEN = 1;
export const CLOSING = 2;
export const CLOSED = 3;
export type ReadyState = typeof CONNECTING | typeof OPEN | typeof CLOSING | typeof CLOSED;

/** By value. */
export const STATE_NAMES = ['CONNECTING', 'OPEN', 'CLOSING', 'CLOSED'] as const;

export function notOpenError(state: ReadyState): Error {
  const message = `WebSocket is not open: readyState ${state} (${STATE_NAMES[state]})`;
  return codedError('WS_ERR_NOT_OPEN', message);
}
