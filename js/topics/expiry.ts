import { clearRealTimeout, clock, setRealTimeout } from '../scheduler/clock.js';
import { hasTime, nextSlice, type Sliced, spend } from '../scheduler/slices.js';

/** An item's place in an `Expiry`. It is in at most one at a time. */
export class Place<T> {
  list: Expiry<T> | undefined = undefined;
  older: Place<T> | undefined = undefined;
  newer: Place<T> | undefined = undefined;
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
  private first: Place<T> | undefined = undefined;
  private last: Place<T> | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly delay: number,
    private readonly onExpired: (item: T) => void,
  ) {}

  get oldest(): T | undefined {
    return this.first?.item;
  }

  /** A place that is in a list already starts its time again. */
  add(place: Place<T>): void {
    place.leave();
    place.list = this;
    place.due = clock() + this.delay;
    place.older = this.last;
    if (this.last === undefined) this.first = place;
    else this.last.newer = place;
    this.last = place;
    if (this.timer === undefined) this.schedule();
  }

  remove(place: Place<T>): void {
    const { older, newer } = place;
    if (older === undefined) this.first = newer;
    else older.newer = newer;
    if (newer === undefined) this.last = older;
    else newer.older = older;
    place.list = place.older = place.newer = undefined;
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
      for (let place = this.first; place !== undefined && hasTime(); place = this.first) {
        const since = clock();
        if (place.due > since) break;
        place.leave();
        this.onExpired(place.item);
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
