// The history and the retained messages of every topic, within one budget.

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
  private retained: Map<string | undefined, Kept> | undefined = undefined;
  // Subscribers that arrive together share these copies.
  private historyCopy: Entry[] | undefined = undefined;
  private retainedCopy: Entry[] | undefined = undefined;
  private count = 0;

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

  record(entry: Entry): void {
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
    this.historyCopy ??= this.history.slice(this.head).map((kept) => (kept as Kept).entry);
    return range(this.historyCopy, after, last);
  }

  retain(entry: Entry, isRemote: boolean): void {
    const key = entry.publication.conflate;
    const kept = new Kept(this, entry, isRemote);
    if (!this.fits(kept)) return this.evict(key);
    this.forget(key);
    this.retained ??= new Map();
    this.retained.set(key, kept);
    this.charge(kept, this.store.retained);
    this.store.makeRoom();
  }

  /** In the order that they were published. */
  allRetained(): readonly Entry[] {
    this.retainedCopy ??= Array.from(this.retained?.values() ?? [], (kept) => kept.entry);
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
    for (const [key, kept] of this.retained ?? []) {
      if (kept.isRemote || !onlyRemote) this.forget(key);
    }
  }

  evict(key: string | undefined): void {
    this.forget(key);
    this.store.listener.evicted(this.topic, key);
  }

  /** One message that is too large must not push out everything else before it goes itself. */
  private fits({ cost }: Kept): boolean {
    return cost + TOPIC_COST <= this.store.limits.bytes;
  }

  private charge(kept: Kept, list: Expiry<Kept>): void {
    list.add(kept.timed);
    this.store.bytes += kept.cost + (this.count++ === 0 ? TOPIC_COST : 0);
  }

  private refund(kept: Kept): void {
    kept.timed.leave();
    this.store.bytes -= kept.cost + (--this.count === 0 ? TOPIC_COST : 0);
  }
}

/** How many of the entries, whose numbers rise, are at or below `seq`. */
function countUpTo(entries: readonly Entry[], seq: Seq): number {
  let [low, high] = [0, entries.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((entries[middle].publication.seq as Seq) <= seq) low = middle + 1;
    else high = middle;
  }
  return low;
}

function* range(entries: readonly Entry[], after: Seq, last: Seq): Iterable<Entry> {
  const end = countUpTo(entries, last);
  for (let at = countUpTo(entries, after); at < end; at++) yield entries[at];
}
