// What the backplanes of this package have in common.

import { type CodedError, codedError } from '../core/errors.js';
import { invalidOption } from '../core/options.js';
import { rethrowLater } from '../scheduler/rethrow.js';
import type { BackplaneListener } from './backplane.js';

/** Health is judged by counting intervals, so that a blocked event loop is not taken for silence. */
export const CHECK_INTERVAL = 1000;
/** A broker that is silent for this many intervals is taken to be gone. */
export const MAX_SILENT_INTERVALS = 5;

export function timeoutError(message: string): CodedError {
  return codedError('WS_ERR_BACKPLANE_TIMEOUT', message);
}

export function inUseError(): CodedError {
  return invalidOption('backplane', 'one that no other server has used');
}

/** What a listener throws must not unwind through the reader, which has more packets to give. */
export function deliver(listener: Pick<BackplaneListener, 'packet'>, packet: Buffer): void {
  try {
    listener.packet(packet);
  } catch (error) {
    rethrowLater(error);
  }
}
