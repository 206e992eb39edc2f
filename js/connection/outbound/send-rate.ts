import { Fifo } from '../../collections/fifo.js';
import { codedError } from '../../core/errors.js';
import { CLOSE, CONTINUATION } from '../../native/engine.js';
import { clock } from '../../scheduler/clock.js';
import type { Observer } from '../connection.js';
import type { SendRate } from '../features.js';

/** The peer counts arrivals, and a network brings some frames closer together than they left. */
const MARGIN = 1.02;

export function isCounted(opcode: number): boolean {
  return opcode !== CONTINUATION && opcode !== CLOSE;
}

/** The answer to a peer's close must not wait for messages that the peer no longer wants. */
export const pacedClosing: Observer = {
  peerClosed({ outbound }) {
    if (outbound.isPaced)
      outbound.abortMessages(codedError('WS_ERR_CLOSED', 'The peer closed first'));
  },
};

/** Remembers when the frames of the last interval were written, for `sendRate`. */
export class RateWindow {
  private readonly expiries = new Fifo<number>();

  constructor(private readonly rate: SendRate) {}

  /** How many milliseconds the next message, ping or pong must wait. */
  get wait(): number {
    const { expiries } = this;
    const now = clock();
    while ((expiries.peek() ?? Infinity) <= now) expiries.shift();
    return expiries.length < this.rate.messages ? 0 : (expiries.peek() as number) - now;
  }

  count(): void {
    this.expiries.push(clock() + this.rate.interval * MARGIN);
  }
}
