// `closeTimeout`, and the short wait for the end of TCP once both close frames have passed.

import { isReal } from '../../scheduler/clock.js';
import { startTimeLimit } from '../../scheduler/stalls.js';
import type { Transport } from '../../transport/transport.js';
import type { Outbound } from '../outbound/outbound.js';
import { Outflow } from './outflow.js';

/** Time is counted in steps, so a stall of this process costs the peer only one of them. */
const LONGEST_STEP = 500;
const LEAST_STEPS = 8;
/** A peer earns a second for each 4 KB that it takes, so a trickle cannot keep a connection. */
const BYTES_PER_MILLISECOND = 4;
/** How long the peer has to end TCP itself, when nothing else is left to do. */
const LINGER = 1000;

/** The parts of a connection that are needed here. */
export interface Closing {
  readonly transport: Transport;
  readonly outbound: Outbound;
  readonly closeFrames: { readonly isSent: boolean; readonly isReceived: boolean };
  readonly closeTimeout: number;
  onClosingTimeout(): void;
}

export class ClosingTimer {
  private timer: NodeJS.Timeout | undefined = undefined;
  /**
   * The mock clock of `node:test` runs only one step however far it is moved, so a single timer for
   * the whole wait ends it there.
   */
  private deadline: NodeJS.Timeout | undefined = undefined;
  private timeLeft: number;
  private lingered = 0;
  /** Most connections close before the first step, and never ask the kernel anything. */
  private outflow: Outflow | undefined = undefined;
  /**
   * How many more bytes can earn time. Without this bound, an endless `sendStream` would keep a
   * closing connection for ever.
   */
  private owed = 0;
  private confirmed = 0;

  constructor(private readonly connection: Closing) {
    this.timeLeft = connection.closeTimeout;
    this.schedule();
    this.setDeadline();
  }

  stop(): void {
    clearTimeout(this.timer);
    clearTimeout(this.deadline);
  }

  private setDeadline(): void {
    clearTimeout(this.deadline);
    if (isReal(setTimeout)) return;
    this.deadline = startTimeLimit(this.timeLeft, () => this.step(this.timeLeft));
  }

  private schedule(): void {
    const { closeTimeout } = this.connection;
    const step = Math.ceil(Math.min(LONGEST_STEP, closeTimeout / LEAST_STEPS, this.timeLeft));
    this.timer = setTimeout(() => this.step(step), step);
    if (closeTimeout === Infinity) this.timer.unref?.();
  }

  private step(elapsed: number): void {
    const { connection } = this;
    const { transport } = connection;
    clearTimeout(this.timer);
    if (transport.isDestroyed) return;
    const earned = this.measure() / BYTES_PER_MILLISECOND;
    const { isPaced, probes } = connection.outbound;
    const spent = (isPaced && !this.outflow?.isStuck) || probes?.isOnItsWay ? 0 : elapsed;
    this.timeLeft = Math.min(this.timeLeft - spent + earned, connection.closeTimeout);
    if (earned > 0 || spent < elapsed) this.setDeadline();
    const isAgreed = connection.closeFrames.isSent && connection.closeFrames.isReceived;
    if (isAgreed && transport.queued === 0 && this.outflow?.inKernel === 0)
      this.lingered += elapsed;
    if (this.lingered >= LINGER) transport.destroy();
    else if (this.timeLeft <= 0) connection.onClosingTimeout();
    else this.schedule();
  }

  /** Returns how many bytes the peer has taken since the last step. */
  private measure(): number {
    const { transport, outbound } = this.connection;
    const confirmed = outbound.probes?.answered?.wireBytes ?? 0;
    const read = confirmed - this.confirmed;
    this.confirmed = confirmed;
    if (this.outflow === undefined) {
      this.outflow = new Outflow(transport);
      // Frame headers and TLS records add to what is queued.
      this.owed = 2 * (outbound.size + this.outflow.inKernel);
      return 0;
    }
    this.outflow.measure();
    const moved = Math.min(this.outflow.moved, this.owed);
    this.owed -= moved;
    // Answers show what the peer takes out of a proxy's buffers.
    return Math.max(moved, read);
  }
}
