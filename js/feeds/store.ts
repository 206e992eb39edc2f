// The history and the retained messages of every topic, within one budget.

import { SteadyMap } from '../collections/steady-map.js';
import { ignore } from '../core/errors.js';
import { clock } from '../scheduler/clock.js';
import { Expiry, Timed } from '../topics/expiry.js';
import type { Seq } from '../topics/seq.js';
import type { Entry } from './entry.js';
import type { HistoryLimits } from './options.js';

/** What a message and a topic count beyond their payload and names, for the records of them. */
const MESSAGE_COST = 256;
const TOPIC_COST = 512;

export interface StoreListener {
  /** A retained message was given up for lack of room. */
  evicted(topic: string, key: string | undefined): void;
  /** The limits took the last message of a topic. */
  emptied(topic: string): void;
}

class Kept {
  readonly timed = new Timed<Kept>(this);
  readonly cost: number;
  /** Rises with each message of its shelf. */
  order = 0;

  constructor(
    readonly shelf: Shelf,
    readonly entry: Entry,
    readonly isRemote = false,
  ) {
    const { payload, conflate = '' } = entry.publication;
    this.cost = MESSAGE_COST + payload.length + 2 * (shelf.topic.length + conflate.length);
  }
}

export class Store {
  bytes = 0;
  readonly history: Expiry<Kept>;
  readonly retained = new Expiry<Kept>(Infinity, ignore);

  constructor(
    readonly limits: HistoryLimits,
    readonly listener: StoreListener,
  ) {
    this.history = new Expiry(limits.age, (kept) => this.evict(kept));
  }

  /** Evicts history before retained messages, because a snapshot can stand in for history. */
  makeRoom(): void {
    while (this.bytes > this.limits.bytes) {
      this.evict((this.history.oldest ?? this.retained.oldest) as Kept);
    }
  }

  close(): void {
    for (const kept of this.history.clear()) this.evict(kept);
  }

  private evict({ shelf, entry, timed }: Kept): void {
    if (timed.list === this.retained) shelf.evict(entry.publication.conflate);
    else shelf.dropOldest();
    if (shelf.isEmpty) this.listener.emptied(shelf.topic);
  }
}

/** What is kept of one topic. */
export class Shelf {
  /** History holds every numbered message after this one. */
  private floor: Seq | undefined = undefined;
  private history: (Kept | undefined)[] = [];
  private head = 0;
  private retained: SteadyMap<string | undefined, Kept> | undefined = undefined;
  // Subscribers that arrive together share these copies. The first has only the newest of history.
  private historyCopy: Entry[] | undefined = undefined;
  private retainedCopy: Entry[] | undefined = undefined;
  private count = 0;
  private charged = 0;

  constructor(
    readonly topic: string,
    private readonly store: Store,
  ) {}

  get isEmpty(): boolean {
    return this.count === 0;
  }

  /** Empties the history, which is unbroken again from `floor`. */
  restart(floor: Seq | undefined): void {
    while (this.head < this.history.length) this.dropOldest();
    this.floor = floor;
  }

  append(entry: Entry): void {
    const kept = new Kept(this, entry);
    if (!this.fits(kept)) return this.restart(entry.publication.seq);
    this.history.push(kept);
    this.historyCopy = undefined;
    this.charge(kept, this.store.history);
    if (this.history.length - this.head > this.store.limits.messages) this.dropOldest();
    this.store.makeRoom();
  }

  dropOldest(): void {
    const kept = this.history[this.head] as Kept;
    this.history[this.head++] = undefined;
    if (this.head * 2 >= this.history.length) {
      this.history = this.history.slice(this.head);
      this.head = 0;
    }
    this.floor = kept.entry.publication.seq;
    this.historyCopy = undefined;
    this.refund(kept);
  }

  /** The messages after `after` and up to `last`, or nothing if history does not reach that far. */
  between(after: Seq, last: Seq): Iterable<Entry> | undefined {
    const now = clock();
    while ((this.history[this.head]?.timed.due ?? Infinity) <= now) this.dropOldest();
    if (this.floor === undefined || after < this.floor || after > last) return undefined;
    const [start, end] = [this.indexAfter(after), this.indexAfter(last)];
    const wanted = this.history.length - start;
    if (this.historyCopy === undefined || this.historyCopy.length < wanted) {
      // Doubling it keeps a crowd from making a copy each.
      const count = Math.max(wanted, 2 * (this.historyCopy?.length ?? 0));
      const newest = this.history.slice(Math.max(this.head, this.history.length - count));
      this.historyCopy = newest.map((kept) => (kept as Kept).entry);
    }
    const shift = this.history.length - this.historyCopy.length;
    return range(this.historyCopy, start - shift, end - shift);
  }

  retain(entry: Entry, isRemote: boolean): void {
    const key = entry.publication.conflate;
    const kept = new Kept(this, entry, isRemote);
    if (!this.fits(kept)) return this.evict(key);
    this.forget(key);
    this.retained ??= new SteadyMap();
    this.retained.set(key, kept);
    this.charge(kept, this.store.retained);
    this.store.makeRoom();
  }

  /** In the order that they were published. */
  allRetained(): readonly Entry[] {
    this.retainedCopy ??= [...(this.retained?.values() ?? [])]
      .sort((one, other) => one.order - other.order)
      .map((kept) => kept.entry);
    return this.retainedCopy;
  }

  forget(key: string | undefined): void {
    const kept = this.retained?.get(key);
    this.retainedCopy = undefined;
    if (kept === undefined) return;
    this.retained?.delete(key);
    this.refund(kept);
  }

  /** Gives up the retained messages, or only those that other processes published. */
  forgetAll(onlyRemote: boolean): void {
    for (const { isRemote, entry } of this.retained?.values() ?? []) {
      if (isRemote || !onlyRemote) this.forget(entry.publication.conflate);
    }
  }

  evict(key: string | undefined): void {
    this.forget(key);
    this.store.listener.evicted(this.topic, key);
  }

  private indexAfter(seq: Seq): number {
    let [low, high] = [this.head, this.history.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (((this.history[middle] as Kept).entry.publication.seq as Seq) <= seq) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** One message that is too large must not push out everything else before it goes itself. */
  private fits({ cost }: Kept): boolean {
    return cost + TOPIC_COST <= this.store.limits.bytes;
  }

  private charge(kept: Kept, list: Expiry<Kept>): void {
    list.add(kept.timed);
    kept.order = this.charged++;
    this.store.bytes += kept.cost + (this.count++ === 0 ? TOPIC_COST : 0);
  }

  private refund(kept: Kept): void {
    kept.timed.leave();
    this.store.bytes -= kept.cost + (--this.count === 0 ? TOPIC_COST : 0);
  }
}

function* range(entries: readonly Entry[], start: number, end: number): Iterable<Entry> {
  for (let at = start; at < end; at++) yield entries[at];
}
