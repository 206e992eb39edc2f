import { codedError } from '../core/errors.js';
import { clock } from '../scheduler/clock.js';
import { hasTime, type Sliced, spend } from '../scheduler/slices.js';
import { type Expiry, Timed } from '../topics/expiry.js';
import type { Hub } from '../topics/hub.js';
import { isSame, type Seq } from '../topics/seq.js';
import type { Backlog } from './backlog.js';
import type { Continuity, Verdict } from './continuity.js';
import type { Entry } from './entry.js';
import type { SnapshotFunction, Start, SubscribeResult } from './options.js';
import type { Outlet } from './outlet.js';
import { type Answer, type Caller, type CallHost, SnapshotCall } from './snapshot-call.js';
import type { Shelf } from './store.js';
import type { WorkQueue } from './work-queue.js';

/** A snapshot that is too old is asked for again after this long, this many times. */
export const RETRY_DELAY = 200;
const RETRIES = 15;
/**
 * A snapshot that seems old may be of a new run that the backplane has not brought yet. History
 * is added to it only after this many retries, by when a message or a beacon would have come.
 */
const RETRIES_FOR_NEW_RUN = 2;
/** How many messages are queued between two looks at the clock. */
const BATCH = 64;

/** What the subscriptions of one server share. */
export interface Services {
  readonly hub: Hub;
  readonly work: WorkQueue;
  readonly counters: { snapshots: number; replays: number };
  /** Subscriptions that wait for their reader, and are advanced again shortly. */
  readonly blocked: Expiry<Subscription>;
  /** Subscriptions that will ask for a newer snapshot. */
  readonly retrying: Expiry<Subscription>;
}

/** What a subscription needs of its topic. */
export interface SubscriptionHost extends CallHost {
  readonly services: Services;
  readonly continuity: Continuity;
  readonly shelf: Shelf;
  /** Those for whom publishes wait in the backlog. */
  readonly waiting: Set<Subscription>;
  /** Live ones whose snapshot may include publishes that are still to come. */
  readonly ahead: Set<Subscription>;
  readonly end: Backlog;
  remove(subscription: Subscription): void;
}

type Phase =
  /** It waits for the backplane, or to ask for a newer snapshot. */
  | 'pending'
  /** It waits for a snapshot call. */
  | 'asking'
  /** The snapshot or replay is being queued, and then the publishes that waited. */
  | 'sending'
  | 'live'
  | 'ended';

/**
 * A subscriber that starts from a snapshot or a replay. It is suspended in the hub until it has
 * caught up, and again whenever it needs a fresh snapshot. While it is live it costs a publish nothing.
 */
export class Subscription implements Sliced, Caller {
  /** Its snapshot includes the publishes up to this number. */
  position: Seq | undefined = undefined;
  private phase: Phase = 'pending';
  /** It has missed something, so another snapshot must follow what is being asked for or sent. */
  private isStale = false;
  /** The publishes that wait for it. */
  private backlog: Backlog | undefined = undefined;
  /** The newest number before the backlog, which a snapshot must reach. */
  private floor: Seq | undefined = undefined;
  /** The backlog may lack messages up to `floor`, so a snapshot without a number will not do. */
  private needsSeq = false;
  private call: SnapshotCall | undefined = undefined;
  private retries = 0;
  /** The snapshot or replay that is sent before the backlog, less the entry that is due next. */
  private opening: Iterator<Entry> | undefined = undefined;
  private upNext: Entry | undefined = undefined;
  /**
   * The digest of a snapshot that was sent before any publish was heard. A later snapshot with the
   * same digest is not sent.
   */
  private digest: string | undefined = undefined;
  private resumed = false;
  private awaitsSlice = false;
  private readonly timed = new Timed<Subscription>(this);
  private promise:
    | { resolve(result: SubscribeResult): void; reject(error: unknown): void }
    | undefined;

  constructor(
    private readonly host: SubscriptionHost,
    readonly outlet: Outlet,
    readonly snapshot: Start['snapshot'],
  ) {}

  /** `live` is the backplane's confirmation, if that is still to come. */
  start(after: Seq | undefined, live: Promise<void> | undefined): Promise<SubscribeResult> {
    return new Promise((resolve, reject) => {
      this.promise = { resolve, reject };
      this.waitFromNow(this.host.continuity.last);
      if (live === undefined) this.begin(after);
      else live.then(() => this.begin(after)).catch((error) => this.fail(error));
    });
  }

  /** It was unsubscribed or replaced, or its connection is closing. */
  end(): void {
    this.phase = 'ended';
    this.resumed = false;
    this.opening = this.upNext = undefined;
    this.call?.leave(this);
    this.timed.leave();
    this.moveTo(undefined);
    this.host.remove(this);
    this.settle();
  }

  fail(error: unknown): void {
    if (this.phase === 'ended') return;
    const { promise, host, outlet } = this;
    const { connection } = outlet;
    this.promise = undefined;
    this.end();
    if (promise === undefined) {
      const reason = error instanceof Error ? error.message : 'it threw';
      connection.log?.write('send', 'error', `A fresh snapshot failed: ${reason}`);
      connection.close(1011, 'The snapshot failed');
    } else {
      host.services.hub.unsubscribe(connection, host.topic);
      promise.reject(error);
    }
  }

  /** The topic has a gap, and is unbroken again after `floor`. */
  gap(floor: Seq | undefined): void {
    this.digest = undefined;
    this.refresh(floor);
  }

  /**
   * Compares the snapshot with the first thing that is heard of the topic: a message with `seq`, or
   * a beacon. `previous` is the number before that. Returns whether something was missed.
   */
  anchor(verdict: Verdict, previous: Seq | undefined, seq: Seq | undefined): boolean {
    const { position } = this;
    const isUnanswered = this.phase === 'pending' || this.phase === 'asking';
    if (this.snapshot === undefined || this.isStale) return false;
    if (isUnanswered && (verdict !== 'begun' || !this.call?.isMade)) {
      this.floor = previous;
      this.needsSeq = verdict === 'late' && Boolean(this.call?.isMade);
      return false;
    }
    const isMissed =
      position === undefined
        ? verdict === 'late' || isUnanswered
        : previous !== undefined &&
          (verdict === 'begun' ? !isSame(position, previous) : position < previous);
    if (isMissed) this.gap(seq === undefined ? undefined : previous);
    // The snapshot is either ahead of the publishes or of an earlier run, and only another tells.
    else if (previous === undefined && (position as Seq) >= (seq as Seq)) this.refresh(undefined);
    return isMissed;
  }

  /** A message of the topic was dropped at the connection's limit. */
  dropped(): void {
    if (this.snapshot === undefined || this.isStale) return;
    if (this.phase !== 'live') return this.gap(this.host.continuity.last);
    this.digest = undefined;
    this.markStale();
    this.suspend();
    this.phase = 'sending';
    this.advanceLater();
  }

  /** Applies the connection's limit to the backlog, whose newest message has this size. */
  checkLimit(newest: number): void {
    while (this.backlog?.next !== undefined && this.outlet.isOverLimit(newest)) {
      const { entry, rest } = this.backlog.next;
      this.moveTo(rest);
      this.outlet.refuse(entry);
    }
  }

  answered(answer: Answer): void {
    const { continuity, shelf } = this.host;
    const { seq, entry } = answer;
    const { floor } = this;
    this.call = undefined;
    const isBehind = seq !== undefined && floor !== undefined && seq < floor;
    const isOfThisRun = continuity.isLocal || this.retries >= RETRIES_FOR_NEW_RUN;
    const missing =
      isBehind && isOfThisRun && !this.isStale ? shelf.between(seq, floor) : undefined;
    if (isBehind && missing === undefined) return this.retry(seq, floor);

    if (seq === undefined) {
      if (this.needsSeq) this.markStale();
      while (this.backlog?.next && this.backlog.offset < answer.askedAt) {
        this.moveTo(this.backlog.next.rest);
      }
    } else if (this.isStale) {
      continuity.doubt(seq, seq, false);
    } else {
      continuity.note(seq);
    }
    const isRepeat = this.digest !== undefined && this.digest === answer.digest;
    this.digest = continuity.last === undefined ? answer.digest : undefined;
    this.position = seq;
    this.retries = 0;
    if (!isRepeat) this.host.services.counters.snapshots++;
    this.send(isRepeat ? [] : chain(entry, missing ?? []));
    this.advance();
  }

  /** Asks for a snapshot. A function is called in a later slice, so that others can share the call. */
  ask(): void {
    const { host } = this;
    if (this.isStale || this.snapshot === true) this.waitFromNow(host.continuity.last);
    if (this.snapshot === true) {
      host.services.counters.snapshots++;
      this.send(host.shelf.allRetained());
      return this.advanceLater();
    }
    const snapshot = this.snapshot as SnapshotFunction;
    this.phase = 'asking';
    this.call = host.calls.get(snapshot);
    if (this.call === undefined) {
      this.call = new SnapshotCall(host, snapshot);
      host.services.work.add(this.call);
    }
    this.call.join(this);
    const { start } = this.call;
    if (start === undefined || start.backlog.offset >= (this.backlog as Backlog).offset) return;
    this.moveTo(start.backlog);
    this.floor = start.seq;
  }

  resumeSlice(): void {
    this.awaitsSlice = false;
    this.advance();
  }

  /** Sends as much as the reader and this turn of the loop allow. */
  advance(): void {
    while (this.phase === 'sending') {
      if (!hasTime()) return this.advanceLater();
      const since = clock();
      let queued = 0;
      while (queued < BATCH && this.phase === 'sending' && this.queueNext()) queued++;
      spend(since);
      if (queued > 0) this.outlet.pump();
      else if (this.upNext !== undefined) return this.host.services.blocked.add(this.timed);
      else return this.isStale ? this.startOver() : this.goLive();
    }
  }

  private begin(after: Seq | undefined): void {
    if (this.phase !== 'pending') return;
    const { continuity, shelf, services } = this.host;
    const { floor } = this;
    const isKnown = after !== undefined && floor !== undefined && continuity.trusts(after);
    const replay = isKnown && !this.isStale ? shelf.between(after, floor) : undefined;
    if (replay === undefined && this.snapshot !== undefined) {
      this.ask();
      if (hasTime()) this.call?.resumeSlice();
    } else {
      this.resumed = replay !== undefined;
      if (this.resumed) services.counters.replays++;
      this.send(replay ?? []);
      if (services.work.hasTasks) return this.advanceLater();
    }
    this.advance();
  }

  private refresh(floor: Seq | undefined): void {
    if (this.phase === 'pending' && this.snapshot === undefined) this.floor = undefined;
    if (this.snapshot === undefined) return;
    if (this.phase === 'sending' || this.call?.isMade) return this.markStale();
    const wasLive = this.phase === 'live';
    this.waitFromNow(floor);
    if (wasLive) this.ask();
  }

  /** The snapshot is older than anything that could follow it, as one from a cache may be. */
  private retry(seq: Seq, floor: Seq): void {
    if (this.retries++ < RETRIES) {
      this.phase = 'pending';
      return this.host.services.retrying.add(this.timed);
    }
    const message = `The snapshot ends at ${seq}, and the messages from there to ${floor} are not kept`;
    this.fail(codedError('WS_ERR_STALE_SNAPSHOT', message));
  }

  private send(opening: Iterable<Entry>): void {
    this.phase = 'sending';
    this.opening = opening[Symbol.iterator]();
  }

  /** Returns false if nothing is left, or if the reader has no room for the rest of the opening. */
  private queueNext(): boolean {
    const { outlet, position } = this;
    this.upNext ??= this.opening?.next().value;
    let entry = this.upNext;
    if (entry !== undefined) {
      if (!outlet.hasRoom(entry)) return false;
      this.upNext = undefined;
    } else {
      this.opening = undefined;
      const next = this.backlog?.next;
      if (next === undefined) return false;
      this.moveTo(next.rest);
      entry = next.entry;
      const { seq } = entry.publication;
      if (seq !== undefined && position !== undefined && seq <= position) return true;
    }
    if (entry.isFor(outlet.connection)) outlet.queue(entry);
    return true;
  }

  private startOver(): void {
    this.settle();
    if (this.outlet.isClear) this.ask();
    else this.host.services.blocked.add(this.timed);
  }

  private goLive(): void {
    const { host, position } = this;
    const { last } = host.continuity;
    this.phase = 'live';
    this.moveTo(undefined);
    host.services.hub.resume(this.outlet.connection, host.topic);
    if (position !== undefined && (last === undefined || position > last)) host.ahead.add(this);
    this.settle();
    if (this.snapshot === undefined) this.end();
  }

  private settle(): void {
    this.promise?.resolve({ resumed: this.resumed });
    this.promise = undefined;
  }

  private suspend(): void {
    this.host.ahead.delete(this);
    this.host.services.hub.suspend(this.outlet.connection, this.host.topic);
  }

  private waitFromNow(floor: Seq | undefined): void {
    this.suspend();
    this.moveTo(this.host.end);
    this.floor = floor;
    this.position = undefined;
    this.isStale = this.needsSeq = false;
  }

  /** Nothing need wait any more, because the next snapshot will include it. */
  private markStale(): void {
    this.isStale = true;
    if (this.call?.isMade) this.call.seal();
    this.moveTo(undefined);
  }

  private moveTo(backlog: Backlog | undefined): void {
    const { end, waiting } = this.host;
    this.outlet.waiting += (this.backlog ?? end).offset - (backlog ?? end).offset;
    if (backlog === undefined) waiting.delete(this);
    else if (this.backlog === undefined) waiting.add(this);
    this.backlog = backlog;
  }

  private advanceLater(): void {
    if (!this.awaitsSlice) this.host.services.work.add(this);
    this.awaitsSlice = true;
  }
}

function* chain(first: Entry, rest: Iterable<Entry>): Iterable<Entry> {
  yield first;
  yield* rest;
}
