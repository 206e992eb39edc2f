import { clearRealTimeout, clock, setRealTimeout } from '../scheduler/clock.js';
import { hasTime, nextSlice, type Sliced, spend } from '../scheduler/slices.js';

/** An item as an `Expiry` lists it. It is in at most one at a time. */
export class Timed<T> {
  list: Expiry<T> | undefined = undefined;
  older: Timed<T> | undefined = undefined;
  newer: Timed<T> | undefined = undefined;
  due = 0;

  constructor(readonly item: T) {}

  leave(): void {
    this.list?.remove(this);
  }
}

/**
 * Items that each expire the same time after they were added, oldest first. They share one timer,
 * which does not keep the process alive, and expire in slices.
 */
export class Expiry<T> implements Sliced {
  private first: Timed<T> | undefined = undefined;
  private last: Timed<T> | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly delay: number,
    private readonly onExpired: (item: T) => void,
  ) {}

  get oldest(): T | undefined {
    return this.first?.item;
  }

  /** One that is in a list already starts its time again. */
  add(timed: Timed<T>): void {
    timed.leave();
    timed.list = this;
    timed.due = clock() + this.delay;
    timed.older = this.last;
    if (this.last === undefined) this.first = timed;
    else this.last.newer = timed;
    this.last = timed;
    if (this.timer === undefined) this.schedule();
  }

  remove(timed: Timed<T>): void {
    const { older, newer } = timed;
    if (older === undefined) this.first = newer;
    else older.newer = newer;
    if (newer === undefined) this.last = older;
    else newer.older = older;
    timed.list = timed.older = timed.newer = undefined;
  }

  /** Stops the timer and takes out every item, oldest first. */
  clear(): T[] {
    clearRealTimeout(this.timer);
    this.timer = undefined;
    const items: T[] = [];
    for (; this.first !== undefined; this.first.leave()) items.push(this.first.item);
    return items;
  }

  resumeSlice(): void {
    try {
      for (let timed = this.first; timed !== undefined && hasTime(); timed = this.first) {
        const since = clock();
        if (timed.due > since) break;
        timed.leave();
        this.onExpired(timed.item);
        spend(since);
      }
    } finally {
      this.schedule();
    }
  }

  private schedule(): void {
    clearRealTimeout(this.timer);
    this.timer = undefined;
    if (this.first === undefined || this.delay === Infinity) return;
    // A slice runs after the loop has polled, so input that waited out a stall is seen first.
    const wait = Math.max(1, Math.ceil(this.first.due - clock()));
    this.timer = setRealTimeout(nextSlice, wait, this).unref();
  }
}
