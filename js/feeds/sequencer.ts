// Puts one topic's numbered messages in order. It has no I/O and no clock: its owner says when a
// message has waited long enough.

import { before, isSame, type Seq } from '../topics/seq.js';

/** What is known of the messages that a publisher sent before this one. */
export type Arrival =
  /** The one before it was heard. */
  | 'unbroken'
  /** The publisher is new here, and sent nothing else while this process listened. */
  | 'joined'
  /** It is the first of a publisher that started while this process listened. */
  | 'begun'
  /** The publisher is new here, though it sent the one before while this process listened. */
  | 'late'
  /** The one before it did not arrive. */
  | 'lost'
  /** It is of a run that began while this process listened, and other numbers came before it. */
  | 'renewed';

/** The message is delivered, and is the first since nothing was known. */
export type Opening = 'first' | 'late' | 'begun';

export type Verdict =
  | 'next'
  | Opening
  | 'duplicate'
  | 'wait'
  /** With these it is delivered after a gap, whose reason they are. */
  | 'restart'
  | 'lost'
  | 'takeover'
  | 'skipped';

/** The numbers of a chained message, which is one that names the message that it follows. */
export interface Chained {
  readonly seq: Seq;
  readonly previous: Seq;
}

export class Sequencer<Early extends Chained> {
  /** The newest number of the current run. Absent until one is heard, and after some gaps. */
  last: Seq | undefined = undefined;
  /** While there is no `last`, the least number that a snapshot has ended at. */
  private expected: Seq | undefined = undefined;
  /** In the order of `previous`, and then of `seq`. */
  private early: Early[] | undefined = undefined;

  get isWaiting(): boolean {
    return Boolean(this.early?.length);
  }

  /** Takes a message that does not say what it follows, so that only its arrival can tell. */
  take(seq: Seq, arrival: Arrival): Verdict {
    const { last } = this;
    this.last = seq;
    if (last !== undefined && seq <= last) return 'restart';
    if (arrival === 'lost' || arrival === 'renewed') return 'lost';
    if (last === undefined) return arrival === 'late' || arrival === 'begun' ? arrival : 'first';
    if (arrival === 'late') return 'lost';
    // A new publisher may have missed its predecessor's end, unless no number fits in between.
    return arrival === 'unbroken' || isSame(before(seq), last) ? 'next' : 'takeover';
  }

  /** After 'wait' nothing has changed, and the caller gives the message to `hold`. */
  takeChained(message: Chained, mayWait: boolean): Verdict {
    const { last } = this;
    if (last !== undefined && message.seq <= last) return 'duplicate';
    const isEarly = this.isEarly(message);
    if (isEarly && mayWait) return 'wait';
    this.last = message.seq;
    if (last === undefined) return 'first';
    return isEarly ? 'skipped' : 'next';
  }

  /** Returns false if a message with the same numbers waits already. */
  hold(message: Early): boolean {
    this.early ??= [];
    let [low, high] = [0, this.early.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      const { previous, seq } = this.early[middle];
      const isTied = isSame(previous, message.previous);
      if (isTied && isSame(seq, message.seq)) return false;
      if (isTied ? seq < message.seq : previous < message.previous) low = middle + 1;
      else high = middle;
    }
    this.early.splice(low, 0, message);
    return true;
  }

  /** Takes out the first message that waits, if its turn has come or if `isOverdue`. */
  release(isOverdue: boolean): Early | undefined {
    const first = this.early?.[0];
    return first && (isOverdue || !this.isEarly(first)) ? this.early?.shift() : undefined;
  }

  /** A subscriber has a snapshot that ends at `seq`, so a first message should follow on from it. */
  expect(seq: Seq): void {
    if (this.expected === undefined || seq < this.expected) this.expected = seq;
  }

  /** Starts again, from `last` or else from any number. Returns the messages that waited. */
  reset(last: Seq | undefined): Early[] {
    const { early = [] } = this;
    this.last = last;
    this.expected = this.early = undefined;
    return early;
  }

  private isEarly({ previous }: Chained): boolean {
    return previous > (this.last ?? this.expected ?? Infinity);
  }
}
