/**
 * An error that a listener or a callback is given. Every field is optional, because the error may
 * also come from Node or from your own code.
 */
export interface WebSocketError extends Error {
  /** Names the failure, as in `'WS_ERR_IDLE_TIMEOUT'` or Node's `'ECONNREFUSED'`. */
  code?: string | undefined;
  /** The HTTP status of the response, if an opening handshake was refused. */
  status?: number | undefined;
  /** The headers of the response, if an opening handshake was refused. */
  headers?: NodeJS.Dict<string | string[]> | undefined;
  /** The start of a refusal's body, from `connect` or a `ReconnectingWebSocket`. */
  body?: string | undefined;
  /** The close code, if the connection ended while something was waiting on it. */
  closeCode?: number | undefined;
  /** The peer's close reason, if a closing handshake ended the wait for a message. */
  reason?: string | undefined;
}

/** An error that Millrace made, and that therefore always has a `code`. */
export interface CodedError extends Error {
  /** Names the failure, as in `'WS_ERR_INVALID_UTF8'`. It stays the same in later releases. */
  code: string;
}

/** Is called once the operating system has taken the bytes, or with an error if it never will. */
export type Callback = (error?: WebSocketError) => void;

export function codedError(
  code: string,
  message: string,
  Type: new (message: string) => Error = Error,
): CodedError {
  const error = Object.assign(new Type(message), { code });
  Error.captureStackTrace(error, codedError);
  return error;
}

export function invalidArgument(message: string): CodedError {
  return codedError('WS_ERR_INVALID_ARGUMENT', message, TypeError);
}

export function ignore(): void {}
