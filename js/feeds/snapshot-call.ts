import { createHash } from 'node:crypto';
import { codedError, ignore, invalidArgument } from '../core/errors.js';
import { isMessageData } from '../core/payload.js';
import { clearRealTimeout, clock, setRealTimeout } from '../scheduler/clock.js';
import { type Sliced, spend } from '../scheduler/slices.js';
import { toPublication } from '../topics/publication.js';
import { checkSeq, type Seq } from '../topics/seq.js';
import { Entry } from './entry.js';
import type { Snapshot, SnapshotFunction } from './options.js';
import type { Outlet } from './outlet.js';
import type { Point } from './tail.js';
import type { WorkQueue } from './work-queue.js';

/** Without a limit, one call that never settled would hold up every later subscriber. */
const TIMEOUT = 30_000;
/** How many callers are answered in one go. */
const BATCH = 256;

/** Where a topic stood when a snapshot was asked for. */
export interface Moment {
  epoch: number;
  /** The offset of the tail's end. */
  offset: number;
  last: Seq | undefined;
}

/** What a snapshot function returned. */
export class Answer {
  readonly entry: Entry;
  readonly seq: Seq | undefined;
  /** It may be of the run before a restart. */
  isSuspect = false;
  private hash: string | undefined = undefined;

  constructor(
    topic: string,
    snapshot: Snapshot,
    readonly asked: Moment,
  ) {
    if (!isMessageData(snapshot?.data)) {
      throw invalidArgument('A snapshot must be an object whose "data" is a string or bytes');
    }
    const { data, binary, compress } = snapshot;
    this.seq = checkSeq('seq', snapshot.seq);
    this.entry = new Entry(topic, toPublication(topic, data, { binary, compress }), undefined);
  }

  /** Equal for answers that say the same. */
  get digest(): string {
    const { payload } = this.entry.publication;
    this.hash ??= createHash('sha256').update(`${this.seq} `).update(payload).digest('base64');
    return this.hash;
  }
}

export interface Caller {
  answered(answer: Answer): void;
  fail(error: unknown): void;
}

export interface CallHost {
  readonly topic: string;
  readonly work: WorkQueue;
  /** The calls that a subscriber may still join. */
  readonly calls: Map<SnapshotFunction, SnapshotCall>;
  /** A call is being made. */
  calling(): { point: Point; moment: Moment };
  judge(snapshot: SnapshotFunction, answer: Answer): void;
}

/** One call of a snapshot function, for all who wait on it. */
export class SnapshotCall implements Sliced {
  isMade = false;
  /** A caller that joins once the call is made needs the publishes from here. */
  start: { point: Point; floor: Seq | undefined } | undefined = undefined;
  private readonly callers = new Set<Caller>();
  /** The connections that the call counts against. */
  private readonly outlets: Outlet[] = [];
  private telling: Iterator<void> | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly host: CallHost,
    private readonly snapshot: SnapshotFunction,
  ) {}

  join(caller: Caller, outlet: Outlet): void {
    if (this.callers.size === 0) this.timer?.ref();
    this.callers.add(caller);
    if (outlet.beginCall(this)) this.outlets.push(outlet);
  }

  /** The call goes on without callers, because the same client may ask again. */
  leave(caller: Caller): void {
    this.callers.delete(caller);
    if (this.callers.size === 0) this.timer?.unref();
  }

  /** Stops further subscribers from joining this call. */
  seal(): void {
    const { calls } = this.host;
    if (calls.get(this.snapshot) === this) calls.delete(this.snapshot);
    this.start = undefined;
  }

  resumeSlice(): void {
    if (this.telling === undefined) return this.make();
    const since = clock();
    const { done } = this.telling.next();
    if (done) return;
    spend(since);
    this.host.work.add(this);
  }

  /** Makes the call, unless it has been made or nobody waits for it. */
  make(): void {
    if (this.isMade) return;
    this.isMade = true;
    if (this.callers.size === 0) return this.finish(ignore);
    const { point, moment } = this.host.calling();
    this.start = { point, floor: moment.last };
    const since = clock();
    this.ask(moment).then(
      (answer) => {
        if (answer !== undefined) this.host.judge(this.snapshot, answer);
        this.finish((caller) => (answer ? caller.answered(answer) : undefined));
      },
      (error) => this.finish((caller) => caller.fail(error)),
    );
    spend(since);
  }

  private async ask(moment: Moment): Promise<Answer | undefined> {
    const { snapshot, host } = this;
    let result = snapshot(host.topic);
    // A result that is ready is copied at once, before the application can change its bytes.
    if (typeof (result as PromiseLike<Snapshot> | undefined)?.then === 'function') {
      this.timer = setRealTimeout(() => this.expire(), TIMEOUT);
      if (this.callers.size === 0) this.timer.unref();
      result = await result;
    }
    if (this.callers.size > 0) return new Answer(host.topic, result as Snapshot, moment);
    this.seal();
    return undefined;
  }

  private expire(): void {
    const error = codedError('WS_ERR_SNAPSHOT_TIMEOUT', `A snapshot took over ${TIMEOUT} ms`);
    this.finish((caller) => caller.fail(error));
  }

  private finish(tell: (caller: Caller) => void): void {
    if (this.telling !== undefined) return;
    this.seal();
    clearRealTimeout(this.timer);
    this.timer = undefined;
    this.telling = this.tellAll(tell);
    this.resumeSlice();
  }

  /** Pauses after each batch. */
  private *tellAll(tell: (caller: Caller) => void): Iterator<void> {
    let count = 0;
    for (const caller of this.callers) {
      this.callers.delete(caller);
      tell(caller);
      if (++count % BATCH === 0) yield;
    }
    for (const outlet of this.outlets.splice(0)) {
      outlet.endCall(this);
      if (++count % BATCH === 0) yield;
    }
  }
}
