// The snapshots of one topic: sharing calls, backing off, and looking again at those that are ahead.

import type { Log } from '../connection/log.js';
import { ignore } from '../core/errors.js';
import { clearRealTimeout, clock, setRealTimeout } from '../scheduler/clock.js';
import { hasTime, type Sliced, spend } from '../scheduler/slices.js';
import type { Seq } from '../topics/seq.js';
import type { Gap, SnapshotFunction } from './options.js';
import type { Outlet } from './outlet.js';
import { type Answer, type CallHost, type Moment, SnapshotCall } from './snapshot-call.js';
import type { Point, Tail } from './tail.js';
import type { WorkQueue } from './work-queue.js';

/** A gap this soon after another may have made a snapshot futile. */
const STORM = 1000;
/** After a loss, a snapshot was worth sending if this many messages followed it. */
const WORTHWHILE = 4;
/** After this many futile snapshots, the next waits. Each further one doubles the wait. */
const FREE_STRIKES = 2;
const LEAST_PAUSE = 50;
const MOST_PAUSE = 1000;
/** A snapshot that stays ahead of a moving feed is checked after this long, and then ever later. */
const FIRST_AUDIT = 250;
const LAST_AUDIT = 8000;

interface Resting {
  ask(): void;
}

export interface SnapshotsHost {
  readonly topic: string;
  readonly services: { readonly work: WorkQueue; readonly log: Log | undefined };
  readonly epoch: number;
  readonly last: Seq | undefined;
  isSuspect(snapshot: SnapshotFunction, answer: Answer): boolean;
  /** Asks again for a snapshot that is ahead of the feed, with `audit`. Returns whether there is one. */
  auditAhead(): boolean;
}

export class Snapshots implements CallHost, Sliced {
  readonly calls = new Map<SnapshotFunction, SnapshotCall>();
  /** How many numbered messages have come since the last gap. */
  messages = 0;
  /** Subscriptions that will ask when the timer fires, or in a coming slice. */
  readonly resting = new Set<Resting>();
  private waking: Iterator<Resting> | undefined = undefined;
  private restTimer: NodeJS.Timeout | undefined = undefined;
  private strikes = 0;
  private gapAt = -Infinity;
  private calledAt = -Infinity;
  private auditTimer: NodeJS.Timeout | undefined = undefined;
  private auditDelay = FIRST_AUDIT;

  constructor(
    private readonly host: SnapshotsHost,
    private readonly tail: Tail,
  ) {}

  get topic(): string {
    return this.host.topic;
  }

  get work(): WorkQueue {
    return this.host.services.work;
  }

  /** How long a fresh snapshot must wait, because the last ones were futile. */
  get pause(): number {
    if (this.strikes < FREE_STRIKES) return 0;
    const spacing = Math.min(LEAST_PAUSE * 2 ** (this.strikes - FREE_STRIKES), MOST_PAUSE);
    return Math.max(0, this.calledAt + spacing - clock());
  }

  /** The call that a subscriber joins. A new one is made in a later slice, so that others can share it. */
  callOf(snapshot: SnapshotFunction): SnapshotCall {
    let call = this.calls.get(snapshot);
    if (call === undefined) {
      call = new SnapshotCall(this, snapshot);
      this.calls.set(snapshot, call);
      this.work.add(call);
    }
    return call;
  }

  calling(): { point: Point; moment: Moment } {
    const { epoch, last } = this.host;
    const point = this.tail.end;
    this.calledAt = clock();
    return { point, moment: { epoch, last, offset: point.offset } };
  }

  judge(snapshot: SnapshotFunction, answer: Answer): void {
    answer.isSuspect = this.host.isSuspect(snapshot, answer);
  }

  /** Has the subscription ask after about `delay`, together with all others that rest. */
  rest(subscription: Resting, delay: number): void {
    this.resting.add(subscription);
    if (this.waking !== undefined || this.restTimer !== undefined) return;
    if (delay === 0) this.wake();
    else this.restTimer = setRealTimeout(() => this.wake(), Math.ceil(delay)).unref();
  }

  /** It keeps its place in the work queue, so the call that the first one starts comes after the last. */
  resumeSlice(): void {
    const since = clock();
    for (let next = this.waking?.next(); next?.done === false; next = this.waking?.next()) {
      this.resting.delete(next.value);
      next.value.ask();
      if (hasTime(since)) continue;
      spend(since);
      return this.work.add(this);
    }
    spend(since);
    this.waking = undefined;
  }

  /** The calls that have been made can serve nobody who comes later. */
  seal(): void {
    for (const call of this.calls.values()) if (call.isMade) call.seal();
  }

  gap({ reason }: Gap): void {
    const now = clock();
    const isRenumbered = reason === 'restart' || reason === 'resync';
    const isFutile = now - this.gapAt < STORM && (isRenumbered || this.messages < WORTHWHILE);
    if (!isFutile) this.strikes = 0;
    else if (this.calledAt > this.gapAt && ++this.strikes === FREE_STRIKES + 1) this.warn(reason);
    this.gapAt = now;
    this.messages = 0;
    this.auditDelay = FIRST_AUDIT;
  }

  /** A message was kept from a subscriber whose snapshot is ahead of it. */
  skipped(): void {
    this.auditTimer ??= setRealTimeout(() => {
      this.auditTimer = undefined;
      this.auditDelay = Math.min(2 * this.auditDelay, LAST_AUDIT);
      if (this.host.auditAhead() && this.auditDelay < LAST_AUDIT) this.skipped();
    }, this.auditDelay).unref();
  }

  /** Asks for a snapshot that nobody is sent. */
  audit(snapshot: SnapshotFunction, outlet: Outlet, answered: (answer: Answer) => void): void {
    if (!outlet.mayAsk(this.calls.get(snapshot))) return;
    this.callOf(snapshot).join({ answered, fail: ignore }, outlet);
  }

  close(): void {
    clearRealTimeout(this.restTimer);
    clearRealTimeout(this.auditTimer);
    this.seal();
  }

  private wake(): void {
    this.restTimer = undefined;
    this.waking = this.resting.values();
    this.work.add(this);
  }

  private warn(reason: Gap['reason']): void {
    const what = `Fresh snapshots of ${JSON.stringify(this.topic)} back off`;
    const why = `because it has one gap after another, with the reason "${reason}"`;
    const hint = '. Each message needs a higher seq than the last, or "previous" to drop repeats';
    this.host.services.log?.write(
      'send',
      'warn',
      `${what}, ${why}${reason === 'restart' ? hint : ''}`,
    );
  }
}
