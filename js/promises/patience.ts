import { clearRealTimeout, setRealTimeout } from '../scheduler/clock.js';

/** How many milliseconds a reader may go without reading, once its connection has failed. */
export const BRIEFLY = 1000;

/** Waits for a reader for as long as it keeps reading. */
export class Patience {
  private readonly timer: NodeJS.Timeout | undefined;

  /** `onLost` is called once `limit` milliseconds pass without a `renew`. */
  constructor(limit: number, onLost: () => void) {
    this.timer = limit === Infinity ? undefined : setRealTimeout(onLost, limit);
  }

  renew(): void {
    this.timer?.refresh();
  }

  stop(): void {
    clearRealTimeout(this.timer);
  }
}
