// Checks of the options that `ws` does not have. Each returns `undefined` for `undefined` and
// `null`, so that the caller can add its default with `??`.

import { type CodedError, codedError } from './errors.js';

/** The value of an option for which `undefined` and `null` mean the default. */
export type Optional<T> = T | null | undefined;

/**
 * The value of an option that can be turned off, with `false`, 0 or `Infinity`. `undefined` and
 * `null` mean the default.
 */
export type Feature<T> = Optional<T | false | 0>;

/**
 * The value of a limit. `false` and `Infinity` mean no limit, and so does 0 unless the option says
 * otherwise. `undefined` and `null` mean the default.
 */
export type Limit = Optional<number | false>;

/** Node runs a timer with a longer delay at once. */
export const MAX_DELAY = 2 ** 31 - 1;

export function invalidOption(name: string, expected: string, value?: unknown): CodedError {
  const Type = typeof value === 'number' ? RangeError : TypeError;
  return codedError('WS_ERR_INVALID_OPTION', `The "${name}" option must be ${expected}`, Type);
}

export function isOff(value: unknown): boolean {
  return value === false || value === 0 || value === Infinity;
}

export function option<T>(
  name: string,
  value: Optional<T>,
  expected: string,
  isValid: (value: T) => boolean,
): T | undefined {
  if (value === undefined || value === null) return undefined;
  if (!isValid(value)) throw invalidOption(name, expected, value);
  return value;
}

/** Something that is off by default. Returns nothing when it is off. */
export function featureOption<T>(
  name: string,
  value: Feature<T>,
  expected: string,
  isValid: (value: T) => boolean,
): T | undefined {
  return isOff(value) ? undefined : option(name, value as Optional<T>, expected, isValid);
}

export function booleanOption(name: string, value: Feature<boolean>): boolean {
  return featureOption(name, value, 'a boolean', (flag) => flag === true) ?? false;
}

export function functionOption<T>(name: string, value: Feature<T>): T | undefined {
  return featureOption(name, value, 'a function', (given) => typeof given === 'function');
}

/**
 * An object with no keys but `keys`, so that a misspelt limit is not silently absent. Returns
 * nothing when it is off.
 */
export function groupOption<T extends object>(
  name: string,
  value: Feature<T>,
  keys: readonly (keyof T & string)[],
): T | undefined {
  const fits = (group: T): boolean =>
    typeof group === 'object' &&
    !Array.isArray(group) &&
    Object.keys(group).every((key) => (keys as readonly string[]).includes(key));
  return featureOption(name, value, `an object with only ${keys.join(', ')}`, fits);
}

/** A wait in milliseconds, which cannot be turned off. */
export function delayOption(name: string, value: Optional<number>, least = 1): number | undefined {
  const fits = (delay: number): boolean =>
    typeof delay === 'number' && delay >= least && delay <= MAX_DELAY;
  return option(name, value, `a number of milliseconds from ${least} to ${MAX_DELAY}`, fits);
}

/** Milliseconds, or `Infinity` when it is off. With a `least` of 0, a 0 means "at once". */
export function timeLimitOption(name: string, value: Limit, least = 1): number | undefined {
  if (value === least) return least;
  return isOff(value) ? Infinity : delayOption(name, value as Optional<number>, least);
}

/** Milliseconds for something that is off by default. Returns nothing when it is off. */
export function timeFeatureOption(name: string, value: Limit): number | undefined {
  return isOff(value) ? undefined : delayOption(name, value as Optional<number>);
}

/** A whole number, or `Infinity`. */
export function countOption(name: string, value: Optional<number>, least = 1): number | undefined {
  const fits = (count: number): boolean =>
    (Number.isInteger(count) || count === Infinity) && count >= least;
  return option(name, value, `a whole number of at least ${least}`, fits);
}

/** A whole number, or `Infinity` when it is off. With a `least` of 0, a 0 means "allow none". */
export function countLimitOption(name: string, value: Limit, least = 1): number | undefined {
  if (value === least) return least;
  return isOff(value) ? Infinity : countOption(name, value as Optional<number>, least);
}

/** A copy that can be spread over defaults without hiding them. */
export function withoutUnset<T extends object>(options: T): T {
  const entries = Object.entries(options).filter(([, value]) => (value ?? undefined) !== undefined);
  return Object.fromEntries(entries) as T;
}

export function signalOption(signal: Optional<AbortSignal>): AbortSignal | undefined {
  const fits = (value: AbortSignal): boolean => typeof value.addEventListener === 'function';
  return option('signal', signal, 'an AbortSignal', fits);
}

/** An abort's own reason may be anything, so it is the cause of an error with a code. */
export function abortError(signal: AbortSignal): CodedError {
  const error = codedError('ABORT_ERR', 'The operation was aborted');
  return Object.assign(error, { name: 'AbortError', cause: signal.reason });
}
