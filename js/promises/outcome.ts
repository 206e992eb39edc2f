import type { Connection } from '../connection/connection.js';
import { codedError } from '../core/errors.js';

/** Nothing if a closed connection ended with a closing handshake, else the reason that it did not. */
export function failureOf(connection: Connection): Error | undefined {
  if (connection.error !== undefined || connection.closeFrames.isReceived) return connection.error;
  const message = 'The connection ended without a closing handshake';
  return Object.assign(codedError('WS_ERR_ABNORMAL_CLOSURE', message), { closeCode: 1006 });
}

/** For a wait that the connection's end cut short. */
export function closedError(connection: Connection): Error {
  const { closeCode, closeReason = '' } = connection;
  const closed = codedError('WS_ERR_CLOSED', `The connection closed with ${closeCode}`);
  return failureOf(connection) ?? Object.assign(closed, { closeCode, reason: `${closeReason}` });
}
