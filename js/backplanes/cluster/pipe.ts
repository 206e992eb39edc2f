import { Fifo } from '../../collections/fifo.js';
import { ignore } from '../../core/errors.js';
import { nextTick } from '../../scheduler/clock.js';
import { Backlog } from '../backlog.js';
import type { Notice, Request, Send } from './messages.js';

/**
 * The primary passes new connections to workers over the same channel, and a small batch keeps them
 * from waiting long.
 */
const MAX_BATCH = 256 * 1024;
/** About what an item holds besides its strings. */
const ITEM_OVERHEAD = 64;

function costOf(item: Request | Notice): number {
  let cost = ITEM_OVERHEAD;
  for (const part of item) if (typeof part === 'string') cost += part.length;
  return cost;
}

/**
 * Items on their way to another process, in order. Node would queue them without limit and could
 * not take them back, so it is given one batch at a time.
 */
export class Pipe<Item extends Request | Notice> {
  readonly backlog: Backlog;
  private readonly waiting = new Fifo<Item>();
  private isBusy = false;
  private onIdle: () => void = ignore;

  constructor(
    private readonly send: Send<Item>,
    limit?: number,
  ) {
    this.backlog = new Backlog(limit);
  }

  get isIdle(): boolean {
    return !this.isBusy;
  }

  /** Returns false if too much waits to take the item. */
  push(item: Item): boolean {
    if (!this.backlog.add(costOf(item))) return false;
    this.waiting.push(item);
    if (!this.isBusy) nextTick(() => this.flush());
    this.isBusy = true;
    return true;
  }

  /** Discards what waits, and sends `item` in its place. */
  replace(item: Item): void {
    this.take(Infinity);
    this.push(item);
  }

  /** Calls back when the last item has left. */
  whenIdle(callback: () => void): void {
    this.onIdle = callback;
  }

  private flush(): void {
    this.isBusy = this.waiting.length > 0;
    if (this.isBusy) this.send(this.take(MAX_BATCH), () => this.flush());
    else this.onIdle();
  }

  private take(limit: number): Item[] {
    const batch: Item[] = [];
    let bytes = 0;
    while (bytes < limit && this.waiting.length > 0) {
      const item = this.waiting.shift() as Item;
      batch.push(item);
      bytes += costOf(item);
    }
    this.backlog.remove(bytes);
    return batch;
  }
}
