import { nextTick } from '../scheduler/clock.js';

export type CodedError = Error & { code: string };

/** Called once, with an error unless the bytes were handed to the operating system. */
export type Callback = (error?: Error) => void;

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

/**
 * Raises what an application's listener or callback threw as an uncaught exception, without
 * unwinding through the other connections that the same batch serves.
 */
export function rethrowLater(error: unknown): void {
  nextTick(() => {
    throw error;
  });
}
