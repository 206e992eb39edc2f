// Judges whether a topic's numbered messages follow on from each other.

import type { Stamp } from '../backplanes/stamper.js';
import { clock } from '../scheduler/clock.js';
import { before, isSame, type Seq } from '../topics/seq.js';

/** How long numbers from before a gap are not trusted, and an unused topic is remembered. */
export const MEMORY = 60 * 60 * 1000;
/** The source of this process's own publishes. Any other is named for a process and its run. */
const LOCAL = '';
const MAX_SOURCES = 16;

/** What a message or a beacon shows about those before it. */
export type Verdict =
  /** It follows on from what was heard. */
  | 'next'
  /** Something was missed, or a new run began. */
  | 'gap'
  /** It is the first heard, and nothing is known to be lost. */
  | 'first'
  /** It is the first heard, though the one before it was published while this process listened. */
  | 'late'
  /** It is the first heard and the first of a publisher that started while this process listened. */
  | 'begun';

export class Continuity {
  /** The newest number of the current run. Absent until one is heard, and after some gaps. */
  last: Seq | undefined = undefined;
  /** The source that published `last`. */
  source: string | undefined = undefined;
  /** The newest number of each other source. */
  private others: Map<string, Seq> | undefined = undefined;
  /** `low` and `high` bound the numbers of the current run that clients may hold. */
  private low: Seq = Infinity;
  private high: Seq = -Infinity;
  /**
   * The numbers that clients may hold from earlier runs. A later run may use them again for other
   * messages.
   */
  private doubted: { low: Seq; high: Seq; until: number } | undefined = undefined;

  get isBlank(): boolean {
    return this.last === undefined && this.doubted === undefined;
  }

  /** No other process has been heard, so the backplane cannot have lost any of it. */
  get isLocal(): boolean {
    return this.source === LOCAL && !this.others?.size;
  }

  hearLocal(seq: Seq): Verdict {
    const isKnown = this.newestOf(LOCAL) !== undefined;
    return this.advance(LOCAL, seq, this.last === undefined ? 'first' : this.follows(seq, isKnown));
  }

  /** `liveSince` tells from when this process should have heard everything. */
  hearRemote(source: string, stamp: Stamp, seq: Seq, liveSince: () => number): Verdict {
    const isKnown = this.newestOf(source) !== undefined;
    const verdict = this.judge(source, stamp, liveSince);
    const isJudged = verdict === 'gap' || this.last === undefined;
    const outcome = this.advance(source, seq, isJudged ? verdict : this.follows(seq, isKnown));
    // The start of this run was not heard, so clients may hold any earlier number of it.
    if (outcome !== 'next' && (stamp.previous ?? seq) < seq) this.low = -Infinity;
    return outcome;
  }

  hearBeacon(source: string, stamp: Stamp, liveSince: () => number): Verdict {
    const newest = stamp.previous as Seq;
    const verdict = this.judge(source, stamp, liveSince);
    if (source === this.source) return this.advance(source, newest, verdict);
    // A publisher that was replaced still sends beacons, so they never become the current run.
    if (verdict === 'gap') this.interrupt();
    this.remember(source, newest);
    return verdict === 'first' ? 'next' : verdict;
  }

  /** Messages may have been lost, and nothing says how far the run has come. */
  interrupt(): void {
    this.doubtRun(false);
    if (this.source !== undefined) this.remember(this.source, this.last as Seq);
    this.source = this.last = undefined;
  }

  /** As `interrupt`, for a time in which this process did not listen. */
  reset(): void {
    this.interrupt();
    this.others = undefined;
  }

  /** A client has been given this number. */
  note(seq: Seq): void {
    if (seq < this.low) this.low = seq;
    if (seq > this.high) this.high = seq;
  }

  /** Clients may hold these numbers, of a run that is not known to be the current one. */
  doubt(low: Seq, high: Seq, renews: boolean): void {
    const now = clock();
    if (this.doubted === undefined || this.doubted.until < now) {
      this.doubted = { low, high, until: now + MEMORY };
    }
    const { doubted } = this;
    if (renews || high > doubted.high) doubted.until = now + MEMORY;
    if (low < doubted.low) doubted.low = low;
    if (high > doubted.high) doubted.high = high;
  }

  /** Whether a client that names `seq` can only mean a message of the current run. */
  trusts(seq: Seq): boolean {
    const { doubted } = this;
    return !doubted || seq < doubted.low || seq > doubted.high || doubted.until < clock();
  }

  /** Judges a stamp alone, without the number of the message that it came with. */
  private judge(source: string, stamp: Stamp, liveSince: () => number): Verdict {
    const { previous, previousAt, runAt } = stamp;
    const known = this.newestOf(source);
    const unbroken = this.last === undefined ? 'first' : 'next';
    if (known !== undefined) return isSame(known, previous) ? unbroken : 'gap';
    const since = liveSince();
    if (previous === undefined) return runAt > since && unbroken === 'first' ? 'begun' : unbroken;
    if (previousAt <= since && runAt <= since) return unbroken;
    return unbroken === 'first' && runAt <= since ? 'late' : 'gap';
  }

  /** A new source may have missed its predecessor's end, unless no number fits in between. */
  private follows(seq: Seq, isKnown: boolean): Verdict {
    return (isKnown ? seq > (this.last as Seq) : isSame(before(seq), this.last)) ? 'next' : 'gap';
  }

  private advance(source: string, seq: Seq, verdict: Verdict): Verdict {
    const { last } = this;
    const isRestart = verdict === 'gap' && last !== undefined && seq <= last;
    if (verdict === 'gap') this.doubtRun(isRestart);
    if (isRestart) {
      // A late message of the old run must not pass for the next of the new one.
      this.others = undefined;
    } else if (source !== this.source) {
      if (this.source !== undefined) this.remember(this.source, last as Seq);
      this.others?.delete(source);
    }
    this.source = source;
    this.last = seq;
    this.note(seq);
    return verdict;
  }

  private doubtRun(renews: boolean): void {
    if (this.low <= this.high) this.doubt(this.low, this.high, renews);
    this.low = Infinity;
    this.high = -Infinity;
  }

  private newestOf(source: string): Seq | undefined {
    return source === this.source ? this.last : this.others?.get(source);
  }

  private remember(source: string, seq: Seq): void {
    this.others ??= new Map();
    this.others.delete(source);
    this.others.set(source, seq);
    if (this.others.size > MAX_SOURCES)
      this.others.delete(this.others.keys().next().value as string);
  }
}
