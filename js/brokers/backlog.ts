import { type CodedError, codedError } from '../core/errors.js';

const MiB = 1024 * 1024;
/** More than this is a burst if it goes down again, and an outage if it does not. */
const STEADY_LIMIT = 32 * MiB;
const BURST_LIMIT = 256 * MiB;

export function overflowError(message: string): CodedError {
  return codedError('WS_ERR_BACKPLANE_OVERFLOW', message);
}

/** Counts the bytes that wait for another process, and tells a burst from a taker that lags. */
export class Backlog {
  private bytes = 0;
  /** The least that has waited since the last `isStuck`, and between the two before. */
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

  /** To be called at intervals: whether much has waited for two of them, without going down. */
  isStuck(): boolean {
    const { least, leastBefore } = this;
    this.leastBefore = least;
    this.least = this.bytes;
    return leastBefore > STEADY_LIMIT && least >= leastBefore;
  }
}
