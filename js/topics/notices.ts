import { Fifo } from '../collections/fifo.js';
import { nextTick } from '../scheduler/clock.js';
import { rethrowLater } from '../scheduler/rethrow.js';

/**
 * Calls the application's listeners in order, one at a time, and never in the middle of a fan-out.
 * So a listener may throw, publish, subscribe or close without disturbing anyone else.
 */
export class Notices {
  private readonly waiting = new Fifo<() => void>();
  private isFlushing = false;
  private isScheduled = false;

  /** The notice runs at the next `flush`, or else at the end of the tick. */
  post(notice: () => void): void {
    this.waiting.push(notice);
    if (this.isScheduled) return;
    this.isScheduled = true;
    nextTick(() => {
      this.isScheduled = false;
      this.flush();
    });
  }

  flush(): void {
    if (this.isFlushing) return;
    this.isFlushing = true;
    while (this.waiting.length > 0) {
      try {
        this.waiting.shift()?.();
      } catch (error) {
        rethrowLater(error);
      }
    }
    this.isFlushing = false;
  }
}
