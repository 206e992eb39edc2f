import { codedError } from '../core/errors.js';
import { clock } from '../scheduler/clock.js';
import { hasTime, type Sliced, spend } from '../scheduler/slices.js';
import type { Hub } from '../topics/hub.js';
import { isAtMost, isBelow, isSame, type Seq } from '../topics/seq.js';
import type { Entry } from './entry.js';
import type { Anchor, Intake } from './intake.js';
import type { SnapshotFunction, Start, SubscribeResult } from './options.js';
import type { Outlet, Reader } from './outlet.js';
import type { Answer, Caller, SnapshotCall } from './snapshot-call.js';
import type { Snapshots } from './snapshots.js';
import type { Shelf } from './store.js';
import { Cursor, type Tail } from './tail.js';
import type { WorkQueue } from './work-queue.js';

/** A snapshot that cannot be used is asked for again, at doubling intervals, for this long in all. */
const LEAST_RETRY = 10;
const MOST_RETRY = 200;
const PATIENCE = 3000;
/**
 * A snapshot that seems old may be of a new run that the backplane has not brought yet. History
 * is added to it only after this long, by when a message or a beacon would have come.
 */
const WAIT_FOR_NEW_RUN = 300;
/** This many subscriptions of one topic ask for their fresh snapshot in slices. */
const CROWD = 500;
/** How many messages are queued between two looks at the clock. */
const BATCH = 64;

/** What the subscriptions of one server share. */
export interface Services {
  readonly hub: Hub;
  readonly work: WorkQueue;
  readonly counters: { snapshots: number; replays: number };
}

/** What the subscriptions of one topic share. */
export interface Subscribers {
  readonly all: Set<Subscription>;
  /** Live ones whose snapshot may include publishes that are still to come. */
  readonly ahead: Set<Subscription>;
  readonly tail: Tail;
  readonly snapshots: Snapshots;
}

/** What a subscription needs of its topic. */
export interface SubscriptionHost {
  readonly topic: string;
  readonly services: Services;
  readonly intake: Intake;
  readonly shelf: Shelf;
  readonly last: Seq | undefined;
  readonly epoch: number;
  /** The epoch from which the numbers are known to be of one run. */
  readonly runEpoch: number;
}

/**
 * Publishes wait at the `cursor`. Where it is absent, something was missed, and only another snapshot
 * can mend that. `waited` is the time spent on snapshots that could not be used, and `position` the
 * number that the snapshot ends at.
 */
type State =
  /** It waits for the backplane. */
  | { name: 'joining'; cursor: Cursor; after: Seq | undefined }
  | { name: 'awaitingRoom'; cursor: Cursor | undefined; waited: number }
  /** Without a call, it rests before it asks. */
  | {
      name: 'awaitingSnapshot';
      cursor: Cursor | undefined;
      waited: number;
      call: SnapshotCall | undefined;
    }
  | CatchingUp
  | { name: 'live'; cursor: undefined; position: Seq | undefined }
  | { name: 'ended'; cursor: undefined };

/** The opening, a snapshot or a replay, is being queued, and then the publishes that waited. */
interface CatchingUp {
  name: 'catchingUp';
  cursor: Cursor | undefined;
  position: Seq | undefined;
  opening: Iterator<Entry> | undefined;
  upNext: Entry | undefined;
  /** What `upNext` counts toward the outlet's snapshots. */
  held: number;
  resumed: boolean;
}

const ENDED: State = { name: 'ended', cursor: undefined };

/**
 * A subscriber that starts from a snapshot or a replay. It is suspended in the hub until it has
 * caught up, and again whenever it needs a fresh snapshot. While it is live it costs a publish nothing.
 */
export class Subscription implements Sliced, Caller, Reader {
  readonly snapshot: Start['snapshot'];
  private state: State = ENDED;
  /** Of a snapshot that was sent before any publish was heard. The same one is not sent again. */
  private digest: string | undefined = undefined;
  private awaitsSlice = false;
  private promise:
    | { resolve(result: SubscribeResult): void; reject(error: unknown): void }
    | undefined;

  constructor(
    private readonly host: SubscriptionHost,
    private readonly subscribers: Subscribers,
    readonly outlet: Outlet,
    { snapshot, after }: Start,
  ) {
    this.snapshot = snapshot;
    subscribers.all.add(this);
    outlet.byTopic.set(host.topic, this);
    this.enter({ name: 'joining', cursor: this.newCursor(host.last), after });
  }

  /** Its snapshot includes the publishes up to this number. */
  get position(): Seq | undefined {
    return 'position' in this.state ? this.state.position : undefined;
  }

  whenStarted(): Promise<SubscribeResult> {
    return new Promise((resolve, reject) => {
      this.promise = { resolve, reject };
    });
  }

  /** The topic's packets arrive. */
  joined(): void {
    const { state, host } = this;
    if (state.name !== 'joining') return;
    const { cursor, after } = state;
    const { floor } = cursor;
    const isKnown = after !== undefined && floor !== undefined && host.intake.doubts.trusts(after);
    const replay = isKnown ? host.shelf.between(after, floor) : undefined;
    if (replay === undefined && this.snapshot !== undefined) {
      this.ask();
      if (hasTime()) this.call?.make();
    } else {
      if (replay !== undefined) host.services.counters.replays++;
      this.catchUp(cursor, replay ?? [], undefined).resumed = replay !== undefined;
      if (host.services.work.hasTasks) return this.advanceLater();
    }
    this.advance();
  }

  refused(error: unknown): void {
    if (this.state.name === 'joining') this.fail(error);
  }

  /** It was unsubscribed or replaced, or its connection is closing. */
  end(): void {
    if (this.state === ENDED) return;
    this.enter(ENDED);
    this.subscribers.all.delete(this);
    this.outlet.byTopic.delete(this.host.topic);
    this.started(false);
  }

  fail(error: unknown): void {
    const { promise, host } = this;
    const { connection } = this.outlet;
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

  /** Compares the snapshot with the first that is heard. Returns whether something was missed. */
  anchor({ verdict, previous, seq }: Anchor, isNewRun: boolean): boolean {
    const { state, position } = this;
    if (this.snapshot === undefined) return false;
    if (!('position' in state)) {
      if (state.cursor !== undefined) state.cursor.floor = previous;
      return verdict === 'begun' && Boolean(this.call?.isMade);
    }
    if (state.name === 'catchingUp' && state.cursor === undefined) return false;
    const isMissed =
      position === undefined
        ? verdict === 'late'
        : previous !== undefined &&
          (verdict === 'begun' ? !isSame(position, previous) : position < previous);
    if (isMissed) this.gap(seq === undefined ? undefined : previous);
    // The snapshot is either ahead of the publishes or of an earlier run, and only another tells.
    else if ((previous === undefined || isNewRun) && isAtMost(seq ?? previous, position)) {
      this.refresh(previous);
    }
    return isMissed;
  }

  dropped(): void {
    if (this.snapshot === undefined) return;
    const { state, call } = this;
    this.digest = undefined;
    if (state.name === 'live') {
      this.catchUp(undefined, [], undefined);
      this.advanceLater();
    } else if (call?.isMade) {
      call.seal();
      this.setCursor(undefined);
    } else {
      this.refresh(this.host.last);
    }
  }

  /** Asks for a snapshot, once its connection has room for one. */
  ask(): void {
    const { state, snapshot } = this;
    if (snapshot === true) return this.sendRetained();
    const shared = this.subscribers.snapshots.calls.get(snapshot as SnapshotFunction);
    if (this.outlet.mayAsk(shared)) this.admitted();
    else this.awaitRoom('waited' in state ? state.waited : 0);
  }

  admitted(): void {
    const { state } = this;
    const cursor = state.cursor ?? this.newCursor(this.host.last);
    const call = this.subscribers.snapshots.callOf(this.snapshot as SnapshotFunction);
    const waited = 'waited' in state ? state.waited : 0;
    this.enter({ name: 'awaitingSnapshot', cursor, waited, call });
    call.join(this, this.outlet);
    if (call.start !== undefined) cursor.rewind(call.start.point, call.start.floor);
  }

  shed(): void {
    this.setCursor(undefined);
  }

  answered(answer: Answer): void {
    const { host, state } = this;
    if (state.name !== 'awaitingSnapshot') return;
    const { seq, asked } = answer;
    const { cursor, waited } = state;
    const floor = cursor?.floor;
    const reaches = isAtMost(floor, seq);
    // After a gap, the answer to an earlier call will do only if it includes what was lost.
    if (cursor === undefined || asked.epoch < (reaches ? host.runEpoch : host.epoch)) {
      const isOld = answer.isSuspect || isBelow(seq, asked.last);
      return isOld ? this.retry(answer, waited) : this.send(answer, undefined, []);
    }
    if (answer.isSuspect) return this.retry(answer, waited);
    if (seq === undefined) cursor.skipTo(asked.offset);
    if (seq === undefined || floor === undefined || reaches) return this.send(answer, cursor, []);
    const isOfThisRun = host.intake.sources.isLocal || waited >= WAIT_FOR_NEW_RUN;
    const missing = isOfThisRun ? host.shelf.between(seq, floor) : undefined;
    if (missing === undefined) this.retry(answer, waited);
    else this.send(answer, cursor, missing);
  }

  resumeSlice(): void {
    this.awaitsSlice = false;
    this.advance();
  }

  /** Sends as much as the peer and this turn of the loop allow. */
  advance(): void {
    for (let { state } = this; state.name === 'catchingUp'; state = this.state) {
      if (!hasTime()) return this.advanceLater();
      const since = clock();
      let queued = 0;
      try {
        while (queued < BATCH && this.state === state && this.queueNext(state)) queued++;
      } catch (error) {
        // The message has been passed, and the peer must not go on without it.
        return this.outlet.connection.terminate(error as Error);
      }
      if (queued === 0) this.caughtUp(state);
      spend(since);
      if (queued === 0) return;
      this.outlet.connection.pump();
      this.outlet.admit();
    }
  }

  private get call(): SnapshotCall | undefined {
    return this.state.name === 'awaitingSnapshot' ? this.state.call : undefined;
  }

  /** Every change of state comes through here, and lets go of what only the old one needed. */
  private enter(next: State): void {
    const { state, outlet, subscribers, host } = this;
    this.state = next;
    if (state.cursor !== next.cursor) state.cursor?.close();
    if (state.name === 'awaitingSnapshot') {
      if (state.call === undefined) subscribers.snapshots.resting.delete(this);
      else state.call.leave(this);
    } else if (state.name === 'catchingUp') {
      outlet.held -= state.held;
    } else if (state.name === 'live') {
      subscribers.ahead.delete(this);
    }
    outlet.forget(this);
    if (next.name === 'live') host.services.hub.resume(outlet.connection, host.topic);
    else if (next !== ENDED && (state.name === 'live' || state === ENDED)) {
      host.services.hub.suspend(outlet.connection, host.topic);
    }
  }

  private newCursor(floor: Seq | undefined): Cursor {
    return new Cursor(this.subscribers.tail, this.outlet, floor);
  }

  private setCursor(cursor: Cursor | undefined): void {
    this.state.cursor?.close();
    this.state.cursor = cursor;
  }

  private refresh(floor: Seq | undefined): void {
    const { state } = this;
    if (this.snapshot === undefined) {
      if (state.name === 'joining') state.cursor.floor = undefined;
    } else if (state.name === 'live') {
      this.askAfter(this.subscribers.snapshots.pause, this.newCursor(floor), 0);
    } else if (state !== ENDED) {
      this.setCursor(state.name === 'catchingUp' ? undefined : this.newCursor(floor));
    }
  }

  private askAfter(delay: number, cursor: Cursor, waited: number): void {
    this.enter({ name: 'awaitingSnapshot', cursor, waited, call: undefined });
    if (delay === 0 && this.subscribers.all.size < CROWD) this.ask();
    else this.subscribers.snapshots.rest(this, delay);
  }

  private awaitRoom(waited: number): void {
    this.enter({ name: 'awaitingRoom', cursor: this.state.cursor, waited });
    this.outlet.awaitRoom(this);
  }

  /** The snapshot is of an earlier run, or older than anything that could follow it. */
  private retry({ seq, isSuspect }: Answer, waited: number): void {
    const { last } = this.host;
    const cursor = this.state.cursor ?? this.newCursor(last);
    const delay = Math.min(Math.max(waited, LEAST_RETRY), MOST_RETRY);
    if (waited < PATIENCE) return this.askAfter(delay, cursor, waited + delay);
    const why = isSuspect
      ? `and seems to be from before the topic restarted, which is now at ${last}`
      : `and the messages from there to ${cursor.floor} are not kept`;
    this.fail(codedError('WS_ERR_STALE_SNAPSHOT', `The snapshot ends at ${seq}, ${why}`));
  }

  private sendRetained(): void {
    const { host } = this;
    this.subscribers.snapshots.calling();
    host.services.counters.snapshots++;
    this.catchUp(this.newCursor(host.last), host.shelf.allRetained(), undefined);
    this.advanceLater();
  }

  /** Sends the snapshot and then `missing`. Without a cursor, another snapshot must follow. */
  private send(answer: Answer, cursor: Cursor | undefined, missing: Iterable<Entry>): void {
    const { host, outlet } = this;
    const { seq, entry } = answer;
    const isRepeat = this.digest !== undefined && this.digest === answer.digest;
    const bytes = isRepeat ? 0 : entry.publication.payload.length;
    if (!isRepeat && !outlet.mayHold(bytes)) {
      if (cursor === undefined) this.shed();
      return this.awaitRoom(0);
    }
    if (seq !== undefined && cursor === undefined) host.intake.doubts.doubt(seq, seq, false);
    else if (seq !== undefined) host.intake.doubts.note(seq);
    if (seq !== undefined && cursor !== undefined) host.intake.sequencer.expect(seq);
    this.digest = host.last === undefined ? answer.digest : undefined;
    const state = this.catchUp(cursor, missing, seq);
    if (!isRepeat) {
      host.services.counters.snapshots++;
      state.upNext = entry;
      state.held = bytes;
      outlet.held += bytes;
    }
    this.advance();
  }

  private catchUp(
    cursor: Cursor | undefined,
    opening: Iterable<Entry>,
    position: Seq | undefined,
  ): CatchingUp {
    const state: CatchingUp = {
      name: 'catchingUp',
      cursor,
      position,
      opening: opening[Symbol.iterator](),
      upNext: undefined,
      held: 0,
      resumed: false,
    };
    this.enter(state);
    return state;
  }

  /** Returns false if nothing is left, or if the peer has no room for the rest of the opening. */
  private queueNext(state: CatchingUp): boolean {
    const { outlet } = this;
    state.upNext ??= state.opening?.next().value;
    let entry = state.upNext;
    if (entry !== undefined) {
      if (!outlet.makeRoom(entry)) return false;
      outlet.held -= state.held;
      state.held = 0;
      state.upNext = undefined;
    } else {
      state.opening = undefined;
      entry = state.cursor?.take();
      if (entry === undefined) return false;
      if (isAtMost(entry.publication.seq, state.position)) return true;
    }
    if (entry.isFor(outlet.connection)) outlet.connection.queuePublish(entry.message);
    return true;
  }

  /** Nothing more can be queued for now. */
  private caughtUp({ cursor, upNext, position, resumed }: CatchingUp): void {
    const { host, outlet, subscribers } = this;
    if (upNext !== undefined) return outlet.block(this);
    this.started(resumed);
    if (cursor === undefined) {
      if (!outlet.isClear) return outlet.block(this);
      return this.askAfter(subscribers.snapshots.pause, this.newCursor(host.last), 0);
    }
    this.enter({ name: 'live', cursor: undefined, position });
    if (position !== undefined && !isAtMost(position, host.last)) subscribers.ahead.add(this);
    if (this.snapshot === undefined) this.end();
  }

  private started(resumed: boolean): void {
    this.promise?.resolve({ resumed });
    this.promise = undefined;
  }

  private advanceLater(): void {
    if (!this.awaitsSlice) this.host.services.work.add(this);
    this.awaitsSlice = true;
  }
}
