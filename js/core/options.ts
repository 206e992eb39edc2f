// Checks of the options that `ws` does not have. `undefined` and `null` always mean "not set".

import { type CodedError, codedError } from './errors.js';

/** Node runs a timer with a longer delay at once. */
const MAX_DELAY = 2 ** 31 - 1;

export function invalidOption(name: string, expected: string, value?: unknown): CodedError {
  const Type = typeof value === 'number' ? RangeError : TypeError;
  return codedError('WS_ERR_INVALID_OPTION', `The "${name}" option must be ${expected}`, Type);
}

export function option<T>(
  name: string,
  value: T | null | undefined,
  expected: string,
  isValid: (value: T) => boolean,
): T | undefined {
  if (value === undefined || value === null) return undefined;
  if (!isValid(value)) throw invalidOption(name, expected, value);
  return value;
}

/** Milliseconds. */
export function delayOption(
  name: string,
  value: number | undefined,
  least = 1,
): number | undefined {
  const fits = (delay: number): boolean =>
    typeof delay === 'number' && delay >= least && delay <= MAX_DELAY;
  return option(name, value, `a number of milliseconds from ${least} to ${MAX_DELAY}`, fits);
}

/** A whole number, or `Infinity`. */
export function countOption(
  name: string,
  value: number | undefined,
  least = 1,
): number | undefined {
  const fits = (count: number): boolean =>
    (Number.isInteger(count) || count === Infinity) && count >= least;
  return option(name, value, `a whole number of at least ${least}`, fits);
}

export function booleanOption(name: string, value: boolean | undefined): boolean {
  return option(name, value, 'a boolean', (flag) => typeof flag === 'boolean') ?? false;
}

/** An object with no keys but `keys`, so that a misspelt limit is not silently absent. */
export function groupOption<T extends object>(
  name: string,
  value: T | undefined,
  keys: readonly (keyof T & string)[],
): T | undefined {
  const fits = (group: T): boolean =>
    typeof group === 'object' &&
    !Array.isArray(group) &&
    Object.keys(group).every((key) => (keys as readonly string[]).includes(key));
  return option(name, value, `an object with only ${keys.join(', ')}`, fits);
}

export function signalOption(signal: AbortSignal | undefined): AbortSignal | undefined {
  const fits = (value: AbortSignal): boolean => typeof value.addEventListener === 'function';
  return option('signal', signal, 'an AbortSignal', fits);
}

/** An abort's own reason may be anything, so it is the cause of an error with a code. */
export function abortError(signal: AbortSignal): CodedError {
  const error = codedError('ABORT_ERR', 'The operation was aborted');
  return Object.assign(error, { name: 'AbortError', cause: signal.reason });
}
