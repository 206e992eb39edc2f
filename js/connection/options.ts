// The options of `ws` that concern one connection.

import type { Limit } from '../core/options.js';
import type { ReceiveOptions } from '../core/receive-options.js';

/** The options that clients and servers share for pings and for closing. */
export interface ConnectionOptions {
  /** Answers each ping with a pong. The default is `true`. */
  autoPong?: boolean | undefined;
  /**
   * Drops a peer that keeps sending pings while this many pongs wait to be written to it. The
   * default is 60, and 0 means no limit.
   */
  maxPendingAutoPongs?: number | undefined;
  /**
   * The most milliseconds that the closing handshake may take. The default is 30,000. As in `ws`, 0
   * means no time at all.
   */
  closeTimeout?: Limit;
}

/** The options that clients and servers share for receiving and masking frames. */
export interface OpenOptions extends ReceiveOptions {
  /**
   * Whether several `message`, `ping` and `pong` events may be emitted in one turn of the event
   * loop. The default is `true`.
   */
  allowSynchronousEvents?: boolean | undefined;
  /** Fills its four-byte argument with the next frame's masking key. By default keys are random. */
  generateMask?: ((mask: Buffer) => void) | undefined;
}

export const DEFAULT_CONNECTION_OPTIONS = {
  autoPong: true,
  maxPendingAutoPongs: 60,
  closeTimeout: 30_000,
} as const;

/** What a connection keeps of its options. Most have the same, and then share one record. */
export interface Settings extends Pick<OpenOptions, 'maxPayload' | 'generateMask'> {
  readonly autoPong: boolean;
  readonly closeTimeout: number;
  readonly maxPendingAutoPongs: number;
  readonly oneEventPerTurn: boolean;
}

let last: Settings | undefined;

export function readSettings(options: ConnectionOptions): Settings {
  const defaults = DEFAULT_CONNECTION_OPTIONS;
  const closeTimeout = options.closeTimeout ?? defaults.closeTimeout;
  return {
    autoPong: Boolean(options.autoPong ?? defaults.autoPong),
    closeTimeout: closeTimeout === false ? Infinity : closeTimeout,
    maxPendingAutoPongs: options.maxPendingAutoPongs ?? defaults.maxPendingAutoPongs,
    oneEventPerTurn: false,
    maxPayload: undefined,
    generateMask: undefined,
  };
}

export function withOpenOptions(settings: Settings, options: OpenOptions): Settings {
  const { autoPong, closeTimeout, maxPendingAutoPongs } = settings;
  const { maxPayload } = options;
  const oneEventPerTurn = options.allowSynchronousEvents === false;
  const generateMask = options.generateMask || undefined;
  if (
    last?.autoPong !== autoPong ||
    last.closeTimeout !== closeTimeout ||
    last.maxPendingAutoPongs !== maxPendingAutoPongs ||
    last.oneEventPerTurn !== oneEventPerTurn ||
    last.maxPayload !== maxPayload ||
    last.generateMask !== generateMask
  ) {
    last = { ...settings, oneEventPerTurn, maxPayload, generateMask };
  }
  return last;
}
