// Telling what the application's code threw from a failure of the library's own work. After the
// first a connection goes on, and after the second it ends.

import { type CodedError, codedError } from './errors.js';

/** What the application's code threw, on its way out through the library's. */
export class Escaped {
  constructor(readonly thrown: unknown) {}
}

export function callApplication(code: () => void): void {
  try {
    code();
  } catch (thrown) {
    throw new Escaped(thrown);
  }
}

/** The error with which a connection ends, for whatever its work threw. */
export function failureError(thrown: unknown): CodedError {
  const { code = '', message = thrown } = Object(thrown);
  if (/^WS_ERR_/.test(code)) return thrown as CodedError;
  const isShortage =
    code === 'ERR_MEMORY_ALLOCATION_FAILED' ||
    code === 'ERR_BUFFER_TOO_LARGE' ||
    message === 'Array buffer allocation failed';
  const error = isShortage
    ? codedError('WS_ERR_OUT_OF_MEMORY', 'There is no memory for a message', RangeError)
    : codedError('WS_ERR_INTERNAL', `A message could not be handled: ${String(message)}`);
  return Object.assign(error, { cause: thrown });
}

export function isLibraryFailure(error: unknown): error is CodedError {
  const code = (error as CodedError | undefined)?.code;
  return code === 'WS_ERR_OUT_OF_MEMORY' || code === 'WS_ERR_INTERNAL';
}
