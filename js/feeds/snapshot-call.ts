import { createHash } from 'node:crypto';
import { codedError, invalidArgument } from '../core/errors.js';
import { isMessageData } from '../core/payload.js';
import { clearRealTimeout, clock, setRealTimeout } from '../scheduler/clock.js';
import { type Sliced, spend } from '../scheduler/slices.js';
import { toPublication } from '../topics/publication.js';
import { checkSeq, type Seq } from '../topics/seq.js';
import type { Backlog } from './backlog.js';
import { Entry } from './entry.js';
import type { Snapshot, SnapshotFunction } from './options.js';

/** Without a limit, one call that never settled would hold up every later subscriber. */
const TIMEOUT = 30_000;

/** A point in a topic's publishes, with the newest number known there. */
export interface Point {
  backlog: Backlog;
  seq: Seq | undefined;
}

/** What a snapshot function returned. */
export class Answer {
  readonly entry: Entry;
  readonly seq: Seq | undefined;
  private hash: string | undefined = undefined;

  /** `askedAt` is the offset of the backlog when the function was called. */
  constructor(
    topic: string,
    snapshot: Snapshot,
    readonly askedAt: number,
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
  readonly now: Point;
  /** The calls that a subscriber may still join. */
  readonly calls: Map<SnapshotFunction, SnapshotCall>;
}

/** One call of a snapshot function, for all who wait on it. */
export class SnapshotCall implements Sliced {
  isMade = false;
  /** Where the topic stood when the call was made. A later caller needs the publishes from there. */
  start: Point | undefined = undefined;
  private readonly callers = new Set<Caller>();
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly host: CallHost,
    private readonly snapshot: SnapshotFunction,
  ) {
    host.calls.set(snapshot, this);
  }

  join(caller: Caller): void {
    this.callers.add(caller);
  }

  leave(caller: Caller): void {
    this.callers.delete(caller);
    if (this.callers.size > 0) return;
    this.seal();
    clearRealTimeout(this.timer);
  }

  /** Stops further subscribers from joining this call. */
  seal(): void {
    const { calls } = this.host;
    if (calls.get(this.snapshot) === this) calls.delete(this.snapshot);
    this.start = undefined;
  }

  /** Makes the call, unless it has been made or nobody waits for it. */
  resumeSlice(): void {
    if (this.isMade || this.callers.size === 0) return;
    this.isMade = true;
    this.start = this.host.now;
    const since = clock();
    this.ask(this.start.backlog.offset).then(
      (answer) => this.finish((caller) => caller.answered(answer)),
      (error) => this.finish((caller) => caller.fail(error)),
    );
    spend(since);
  }

  private async ask(askedAt: number): Promise<Answer> {
    const { snapshot, host } = this;
    const result = snapshot(host.topic);
    // A result that is ready is copied at once, before the application can change its bytes.
    if (typeof (result as PromiseLike<Snapshot> | undefined)?.then !== 'function') {
      return new Answer(host.topic, result as Snapshot, askedAt);
    }
    if (this.callers.size > 0) this.timer = setRealTimeout(() => this.expire(), TIMEOUT);
    return new Answer(host.topic, await result, askedAt);
  }

  private expire(): void {
    const error = codedError('WS_ERR_SNAPSHOT_TIMEOUT', `A snapshot took over ${TIMEOUT} ms`);
    this.finish((caller) => caller.fail(error));
  }

  private finish(tell: (caller: Caller) => void): void {
    this.seal();
    for (const caller of this.callers) {
      this.leave(caller);
      tell(caller);
    }
  }
}
