import { clock } from '../../scheduler/clock.js';
import { RecentStalls } from '../../scheduler/stalls.js';
import type { Observer } from '../connection.js';
import type { RateLimit } from '../features.js';

const stalls = new RecentStalls(1000);

/** Keeps stalls measured for as long as a connection with a meter is open. */
export const stallWatch: Observer = {
  opened: () => stalls.start(),
  closed: ({ hasOpened }) => hasOpened && stalls.stop(),
};

/** Two token buckets that each hold one second's allowance, and that of a recent stall. */
export class RateMeter {
  private readonly messageRate: number;
  private readonly byteRate: number;
  private messages: number;
  private bytes: number;
  private filledAt = clock();

  constructor(limit: RateLimit) {
    this.messages = this.messageRate = limit.messages;
    this.bytes = this.byteRate = limit.bytes;
  }

  admits(messages: number, bytes: number): boolean {
    this.fill(true);
    this.messages -= messages;
    this.bytes -= bytes;
    return this.messages >= 0 && this.bytes >= 0;
  }

  /**
   * Messages that pile up while this end is not reading arrive all at once, so the allowance for
   * that time is granted in full.
   */
  readingChanged(isReading: boolean): void {
    this.fill(!isReading);
  }

  private fill(isCapped: boolean): void {
    const now = clock();
    const seconds = (now - this.filledAt) / 1000;
    if (seconds === 0) return;
    this.filledAt = now;
    const held = 1 + stalls.lengthAt(now) / 1000;
    const filled = (tokens: number, rate: number): number =>
      Math.min(tokens + seconds * rate, isCapped ? Math.max(tokens, held * rate) : Infinity);
    this.messages = filled(this.messages, this.messageRate);
    this.bytes = filled(this.bytes, this.byteRate);
  }
}
