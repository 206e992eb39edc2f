import { type CodedError, codedError } from '../core/errors.js';

const MiB = 1024 * 1024;
/** A backlog above this size is a burst if it shrinks again, and an outage if it does not. */
const STEADY_LIMIT = 32 * MiB;
const BURST_LIMIT = 256 * MiB;

export function overflowError(message: string): CodedError {
  return codedError('WS_ERR_BACKPLANE_OVERFLOW', message);
}

/** Counts the bytes that wait for another process, and tells a burst from a reader that lags. */
export class Backlog {
  private bytes = 0;
  /** The smallest backlog since the last call of `isStuck`, and in the interval before that. */
  private least = 0;
  private leastBefore = 0;

  constructor(private readonly limit = BURST_LIMIT) {}

  get isEmpty(): boolean {
    return this.bytes === 0;
  }

  /** Returns false, and counts nothing, if the limit has been reached. */
  add(bytes: number): boolean {
    if (this.bytes >= this.limit) return false;
    this.bytes += bytes;
    return true;
  }

  remove(bytes: number): void {
    this.bytes -= bytes;
    this.least = Math.min(this.least, this.bytes);
  }

  /**
   * Call this at regular intervals. It returns whether the backlog has stayed above `STEADY_LIMIT`
   * for the last two of them without shrinking.
   */
  isStuck(): boolean {
    const { least, leastBefore } = this;
    this.leastBefore = least;
    this.least = this.bytes;
    return leastBefore > STEADY_LIMIT && least >= leastBefore;
  }
}
