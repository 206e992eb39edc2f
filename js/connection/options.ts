// The options of `ws` that concern one connection.

import type { Limit } from '../core/options.js';
import type { ReceiveOptions } from '../core/receive-options.js';
import type { MaskGenerator } from './outbound/writer.js';

/** The options that a connection is made with. */
export interface ConnectionOptions {
  /** Answers pings. Default `true`. */
  autoPong?: boolean | undefined;
  /** Past this many answers that a peer has not taken, it is dropped. Default 60; 0 is no limit. */
  maxPendingAutoPongs?: number | undefined;
  /** How long the closing handshake may take. Default 30 seconds; as in `ws`, 0 is no time at all. */
  closeTimeout?: Limit;
}

/** The options that it is opened with. */
export interface OpenOptions extends ReceiveOptions {
  /** `false` gives each `message`, `ping` and `pong` event a turn of the event loop. */
  allowSynchronousEvents?: boolean | undefined;
  /** Fills its argument with the next frame's masking key. */
  generateMask?: MaskGenerator | undefined;
}

export const DEFAULT_CONNECTION_OPTIONS = {
  autoPong: true,
  maxPendingAutoPongs: 60,
  closeTimeout: 30_000,
} as const;
