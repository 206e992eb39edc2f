import { clock } from '../scheduler/clock.js';
import type { Seq } from '../topics/seq.js';

/** How long numbers from before a gap are not trusted, and an unused topic is remembered. */
export const MEMORY = 60 * 60 * 1000;

/** The numbers of a topic that clients may hold from before a gap, and that a new run may use again. */
export class Doubts {
  /** `low` and `high` bound the numbers that clients may have been given since the last gap. */
  private low: Seq = Infinity;
  private high: Seq = -Infinity;
  private doubted: { low: Seq; high: Seq; until: number } | undefined = undefined;

  get isEmpty(): boolean {
    return this.doubted === undefined;
  }

  /** A client may have been given this number. */
  note(seq: Seq): void {
    if (seq < this.low) this.low = seq;
    if (seq > this.high) this.high = seq;
  }

  /** Doubts all that was noted. If the numbers have started again, so does the hour. */
  gap(isRestart: boolean): void {
    if (this.low <= this.high) this.doubt(this.low, this.high, isRestart);
    this.low = Infinity;
    this.high = -Infinity;
  }

  doubt(low: Seq, high: Seq, renews: boolean): void {
    const now = clock();
    if (this.doubted === undefined || this.doubted.until < now) {
      this.doubted = { low, high, until: now + MEMORY };
    }
    const { doubted } = this;
    if (renews || high > doubted.high) doubted.until = now + MEMORY;
    if (low < doubted.low) doubted.low = low;
    if (high > doubted.high) doubted.high = high;
  }

  /** Whether `seq` can only mean a message of the current run. */
  trusts(seq: Seq): boolean {
    const { doubted } = this;
    return !doubted || seq < doubted.low || seq > doubted.high || doubted.until < clock();
  }
}
