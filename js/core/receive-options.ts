// The limits on what a peer may send, and their defaults.

import { booleanOption, type Feature, type Limit, option, withoutUnset } from './options.js';

/** Limits on what a peer may send. For each, 0 means none. */
export interface ReceiveOptions {
  /**
   * The most bytes in a received message, before and after inflating. The default is 100 MiB, and 0
   * means no limit.
   */
  maxPayload?: number | undefined;
  /**
   * The most frames in a received message, where 0 means no limit. By default it is 16,384, and
   * only frames of under 16 bytes count.
   */
  maxFragments?: number | undefined;
  /**
   * The most reads that one frame may be spread over, where 0 means no limit. By default it is
   * 262,144, and only reads of under 16 bytes count.
   */
  maxBufferedChunks?: number | undefined;
  /** Trusts that the peer's text is UTF-8. The default is `false`. */
  skipUTF8Validation?: boolean | undefined;
}

/** The same limits for `wrap` and `Protocol`, which follow Millrace's rules for option values. */
export type OwnReceiveOptions = {
  [Name in keyof ReceiveOptions]?: Name extends 'skipUTF8Validation' ? Feature<boolean> : Limit;
};

const DEFAULTS = {
  maxPayload: 100 * 1024 * 1024,
  maxFragments: 16 * 1024,
  maxBufferedChunks: 256 * 1024,
  skipUTF8Validation: false,
} as const;

type PartLimit = 'maxFragments' | 'maxBufferedChunks';

/** What each result of `withReceiveDefaults` was made from. */
const kGiven = Symbol('millrace.given');

/** As in `ws`, a limit that is present and `undefined` is off. */
export function withReceiveDefaults<T extends ReceiveOptions>(given: T): T {
  return Object.defineProperty({ ...DEFAULTS, ...given }, kGiven, { value: given });
}

/** For `wrap` and `Protocol`. Here `undefined` means the default, and a bad value throws. */
export function readReceiveOptions<T extends OwnReceiveOptions>(given: T): T & ReceiveOptions {
  const isLimit = (limit: number | false): boolean =>
    limit === false || (typeof limit !== 'boolean' && Number(limit) >= 0);
  for (const name of ['maxPayload', 'maxFragments', 'maxBufferedChunks'] as const) {
    option(name, given[name], 'a number of at least 0', isLimit);
  }
  const skipUTF8Validation = booleanOption('skipUTF8Validation', given.skipUTF8Validation);
  return withReceiveDefaults({ ...withoutUnset(given), skipUTF8Validation } as T & ReceiveOptions);
}

/** Whether a limit was left at its default, so that only parts of next to nothing count. */
export function isDefaultLimit(options: ReceiveOptions, name: PartLimit): boolean {
  const given = (options as { [kGiven]?: ReceiveOptions })[kGiven];
  return given !== undefined && given[name] === undefined && options[name] === DEFAULTS[name];
}
