import { rethrowLater } from '../../core/errors.js';
import { type Violation, violationOf } from '../../core/violations.js';
import { EMPTY, engine } from '../../native/engine.js';
import {
  type Batch,
  CLOSE_RECORD,
  DATA_RECORD,
  ENDS_MESSAGE,
  Inbox,
  PING_RECORD,
  PONG_RECORD,
  RECORD_WORDS,
  type Source,
  TYPE,
  UNFINISHED_RECORD,
} from '../../native/inbox.js';
import { nextTurn, timeSpent } from '../../scheduler/slices.js';
import { beginRead, endRead, nextTick } from '../../scheduler/turn.js';
import type { BatchReader } from '../../transport/direct.js';

export interface FrameListener {
  onData(kind: number, source: Source, start: number, end: number): void;
  onPing(payload: Buffer): void;
  onPong(payload: Buffer): void;
  /** Nothing follows these two. */
  onClose(code: number, reason: Buffer): void;
  onViolation(violation: Violation): void;
  /** Whether more input is wanted. It is not while anything holds delivery up or still waits. */
  onFlow(isWanted: boolean): void;
}

// What can hold delivery up.
export const PAUSED = 1;
export const READER_FULL = 2;
const NEXT_TURN = 4;

/** Once one read's listeners have caused this many milliseconds of it, the rest waits a turn. */
const MAX_HEAVY_WORK = 2;

/** What was received and not yet delivered, in this order. */
interface Backlog {
  batch: Batch | undefined;
  at: number;
  input: Uint8Array[];
}

/** Decodes a connection's bytes and delivers the events in order, unless something holds it up. */
export class Inbound implements BatchReader {
  /** Grows with every read. */
  reads = 0;
  private holds = 0;
  /** The holds that count. The end of the input lifts some for good. */
  private honoured = PAUSED | READER_FULL | NEXT_TURN;
  private backlog: Backlog | undefined = undefined;
  private isDelivering = false;
  private isFlowing = true;
  private isStopped = false;
  private turnIsFree = false;
  private whenIdle: (() => void) | undefined = undefined;

  constructor(
    private readonly session: number,
    private readonly listener: FrameListener,
    private readonly oneEventPerTurn: boolean,
  ) {}

  get wantsInput(): boolean {
    return this.isFlowing;
  }

  /** Nothing waits, so bytes may be decoded ahead of `receive`. */
  get isIdle(): boolean {
    return this.isFlowing && !this.isDelivering && !this.isStopped;
  }

  receive(chunk: Uint8Array): void {
    this.reads++;
    if (this.isStopped) return;
    if (!this.isIdle) {
      this.ensureBacklog().input.push(chunk);
      return;
    }
    beginRead();
    try {
      this.decode(chunk);
      this.proceed();
    } finally {
      endRead();
    }
  }

  deliver(batch: Batch, from: number, to: number): void {
    this.reads++;
    this.accept(batch, from, to, undefined);
    if (this.backlog !== undefined || this.whenIdle !== undefined) this.proceed();
  }

  isHeldBy(reason: number): boolean {
    return (this.holds & this.honoured & reason) !== 0;
  }

  hold(reason: number): void {
    this.holds |= reason;
    this.updateFlow();
  }

  release(reason: number): void {
    if ((this.holds & reason) === 0) return;
    this.holds &= ~reason;
    if (this.backlog === undefined) this.updateFlow();
    else nextTick(() => this.resume());
  }

  /** Delivers what waits in spite of the `lifted` holds, and then calls `callback`. */
  drain(lifted: number, callback: () => void): void {
    this.honoured &= ~lifted;
    this.whenIdle = callback;
    this.resume();
  }

  /** Discards what waits and all that follows. Reading goes on, to see the end of the stream. */
  stop(): void {
    this.isStopped = true;
    this.backlog = undefined;
    this.honoured = 0;
    this.updateFlow();
  }

  private get isHeld(): boolean {
    return (this.holds & this.honoured) !== 0;
  }

  private ensureBacklog(): Backlog {
    this.backlog ??= { batch: undefined, at: 0, input: [] };
    return this.backlog;
  }

  private resume(): void {
    beginRead();
    try {
      this.proceed();
    } finally {
      endRead();
    }
  }

  private proceed(): void {
    if (this.isDelivering) return;
    while (this.backlog !== undefined && !this.isHeld) {
      const { backlog } = this;
      if (backlog.batch !== undefined) {
        const end = backlog.batch.records.length;
        backlog.at = this.dispatch(backlog.batch, backlog.at, end);
        if (backlog.at === end) backlog.batch = undefined;
      } else if (backlog.input.length > 0) {
        this.decode(backlog.input.shift() as Uint8Array);
      } else {
        this.backlog = undefined;
      }
    }
    this.updateFlow();
    const { whenIdle } = this;
    if (whenIdle === undefined || this.backlog !== undefined) return;
    this.whenIdle = undefined;
    whenIdle();
  }

  private decode(chunk: Uint8Array): void {
    const inbox = Inbox.take();
    this.accept(inbox, 0, engine.decode(this.session, chunk, inbox.bytes), chunk);
    inbox.giveBack();
  }

  /** Dispatches freshly decoded records, and keeps a copy of whatever has to wait. */
  private accept(batch: Batch, from: number, to: number, input: Uint8Array | undefined): void {
    if (from === to || this.isStopped) return;
    const isUnfinished = batch.records[to - RECORD_WORDS] === UNFINISHED_RECORD;
    const end = isUnfinished ? to - RECORD_WORDS : to;
    if (isUnfinished) {
      const [start, stop] = batch.records.subarray(to - 2, to);
      const rest = input?.subarray(start, stop) ?? Buffer.from(batch.borrow(start, stop));
      this.ensureBacklog().input.unshift(rest);
    }
    const reached = this.dispatch(batch, from, end);
    if (this.isStopped) return;
    if (reached < end)
      Object.assign(this.ensureBacklog(), { batch: batch.slice(reached, end), at: 0 });
    // A full batch is about a millisecond of work, after which other connections get a turn.
    if (isUnfinished) this.waitOneTurn();
  }

  /** Returns the word that it got to. */
  private dispatch(batch: Batch, from: number, to: number): number {
    const { records } = batch;
    const budget = timeSpent() + MAX_HEAVY_WORK;
    let at = from;
    batch.begin(to);
    this.isDelivering = true;
    try {
      while (at < to && !this.isHeld && !this.isStopped) {
        const kind = records[at];
        if (this.oneEventPerTurn && isEvent(kind) && !this.claimTurn()) break;
        if (timeSpent() > budget) {
          this.waitOneTurn();
          break;
        }
        at += RECORD_WORDS;
        if ((kind & TYPE) === DATA_RECORD) {
          this.listener.onData(kind, batch, records[at - 2], records[at - 1]);
        } else {
          this.dispatchControl(kind, batch.borrow(records[at - 2], records[at - 1]));
        }
      }
    } catch (error) {
      rethrowLater(error);
      // If the process is to end of this, it ends before the next message.
      this.waitOneTurn();
    }
    this.isDelivering = false;
    return at;
  }

  private dispatchControl(kind: number, borrowed: Buffer): void {
    const type = kind & TYPE;
    if (type === PING_RECORD) return this.listener.onPing(kept(borrowed));
    if (type === PONG_RECORD) return this.listener.onPong(kept(borrowed));
    this.stop();
    if (type !== CLOSE_RECORD) return this.listener.onViolation(violationOf(kind));
    this.listener.onClose(kind >>> 16, kept(borrowed));
  }

  private claimTurn(): boolean {
    const wasFree = this.turnIsFree;
    this.turnIsFree = false;
    if (!wasFree) this.waitOneTurn();
    return wasFree;
  }

  private waitOneTurn(): void {
    if (this.holds & NEXT_TURN) return;
    this.hold(NEXT_TURN);
    nextTurn(() => {
      this.holds &= ~NEXT_TURN;
      this.turnIsFree = true;
      this.resume();
      this.turnIsFree = false;
    });
  }

  private updateFlow(): void {
    const isFlowing = !this.isHeld && this.backlog === undefined;
    if (isFlowing === this.isFlowing) return;
    this.isFlowing = isFlowing;
    this.listener.onFlow(isFlowing);
  }
}

/** A close reason is often kept for long, and a copy in Node's pool would keep the whole pool. */
function kept(borrowed: Buffer): Buffer {
  return borrowed.length === 0 ? EMPTY : Buffer.from(new Uint8Array(borrowed).buffer);
}

function isEvent(kind: number): boolean {
  const type = kind & TYPE;
  return type === DATA_RECORD ? (kind & ENDS_MESSAGE) !== 0 : type <= PONG_RECORD;
}
