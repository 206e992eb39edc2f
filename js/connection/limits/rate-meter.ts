import { clock } from '../../scheduler/clock.js';
import type { RateLimit } from '../features.js';

/** Two token buckets that each hold one second's allowance. */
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
    const filled = (tokens: number, rate: number): number =>
      Math.min(tokens + seconds * rate, isCapped ? Math.max(tokens, rate) : Infinity);
    this.messages = filled(this.messages, this.messageRate);
    this.bytes = filled(this.bytes, this.byteRate);
  }
}
