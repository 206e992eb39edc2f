import type { CodedError } from '../../core/errors.js';
import { Escaped, failureError } from '../../core/failures.js';
import { type Violation, violationOf } from '../../core/violations.js';
import { EMPTY, engine, type Session } from '../../native/engine.js';
import { Inbox } from '../../native/inbox.js';
import { type Piece, Records } from '../../native/records.js';
import { clock, nextTick, nextTurn } from '../../scheduler/clock.js';
import { hasTime, spend, timeSpent } from '../../scheduler/slices.js';
import { beginRead, endRead } from '../../scheduler/turn.js';
import type { Reader } from '../../transport/wire.js';

/**
 * Is told what the peer sent, in order. Nothing follows a close frame, a violation or a failure.
 * Whatever it throws is a failure, unless it is `Escaped`.
 */
export interface InboundOwner {
  isReadyFor(last: Piece): boolean;
  onPiece(piece: Piece): void;
  onPing(payload: Buffer): void;
  onPong(payload: Buffer): void;
  onCloseFrame(code: number, reason: Buffer): void;
  onViolation(violation: Violation): void;
  /** Some of the input has been lost, so the rest would be wrong. */
  onInputFailed(error: CodedError): void;
  /** A listener threw. It has had its whole message, so reading goes on. */
  onListenerThrew(thrown: unknown): void;
  /** Input is wanted unless something pauses it, or earlier input still waits. */
  onInputWanted(isWanted: boolean): void;
}

export interface InboundOptions {
  /** Whether messages may be compressed, which can make decoding heavy work. */
  inflates: boolean;
  /** Each `message`, `ping` and `pong` event gets a turn of the event loop. */
  oneEventPerTurn: boolean;
}

/** Why input is paused. Several reasons may apply at once. */
export const Pause = {
  /** The application called `pause()`. */
  application: 1,
  /** Too many messages wait for `receive()` or a loop. */
  unread: 2,
  /** Other connections get a turn first. */
  turn: 4,
  /** A violation is about to be reported. */
  violation: 8,
} as const;
export type Pause = (typeof Pause)[keyof typeof Pause];

/**
 * Once the listeners of one read have caused this many milliseconds of heavy work, the rest of its
 * messages wait for the next turn.
 */
const MAX_HEAVY_WORK = 2;
/** Reading the clock is only worth it for a decode that yields this many bytes. */
const HEAVY_OUTPUT = 32 * 1024;

/**
 * Decodes a connection's bytes and reports the records in order. Usually that is all: `receive`,
 * `decode`, `dispatch`. What a pause interrupts goes to the backlog, which `proceed` works off.
 */
export class Inbound implements Reader {
  /** Grows with every read. */
  reads = 0;
  /** The socket will give no more. */
  hasInputEnded = false;
  /** Nothing more will be reported. */
  isStopped = false;
  private pauses = 0;
  /** Records that were decoded, then bytes that were not. It is absent when it would be empty. */
  private backlog: (Records | Uint8Array)[] | undefined = undefined;
  private isDispatching = false;
  private isInputWanted = true;
  /** With `oneEventPerTurn`, this is true until the current turn's event has been emitted. */
  private isTurnFree = false;
  private onIdle: (() => void) | undefined = undefined;
  private readonly inflates: boolean;
  private readonly oneEventPerTurn: boolean;

  constructor(
    private readonly session: Session,
    options: InboundOptions,
    private readonly owner: InboundOwner,
  ) {
    this.inflates = options.inflates;
    this.oneEventPerTurn = options.oneEventPerTurn;
  }

  get wantsInput(): boolean {
    return this.isInputWanted;
  }

  get isIdle(): boolean {
    return this.isInputWanted && !this.isDispatching && !this.isStopped;
  }

  /** Takes bytes that Node read. */
  receive(chunk: Uint8Array): void {
    this.reads++;
    if (this.isStopped) return;
    if (!this.isIdle) {
      this.backlog ??= [];
      this.backlog.push(chunk);
      return;
    }
    this.decodeAndFlush(chunk, false);
  }

  receiveLent(chunk: Uint8Array): boolean {
    if (!this.isIdle) return false;
    this.reads++;
    this.decodeAndFlush(chunk, true);
    return true;
  }

  receiveUnread(): void {
    if (!this.isIdle) return this.receive(this.takeUnread());
    this.reads++;
    this.decode(undefined);
    this.proceed();
  }

  isPausedBy(reason: Pause): boolean {
    return (this.pauses & reason) !== 0;
  }

  pause(reason: Pause): void {
    if (this.isStopped || (this.hasInputEnded && reason === Pause.application)) return;
    this.pauses |= reason;
    this.reviewInput();
  }

  resume(reason: Pause): void {
    if (!this.isPausedBy(reason)) return;
    this.pauses &= ~reason;
    if (this.backlog === undefined) this.reviewInput();
    else nextTick(() => this.proceedAndFlush());
  }

  /** Calls back once all that was received has been reported. It replaces an earlier callback. */
  whenIdle(callback: () => void): void {
    this.onIdle = callback;
    this.proceedAndFlush();
  }

  /**
   * No more will come. As in `ws`, what has come is reported even to an application that paused. A
   * reader that is behind pauses again if it cannot keep the rest.
   */
  endInput(): void {
    this.hasInputEnded = true;
    this.pauses &= ~(Pause.application | Pause.unread);
  }

  /** Discards what waits and all that follows. Reading goes on, to see the end of the stream. */
  stop(): void {
    this.isStopped = true;
    this.backlog = undefined;
    this.pauses = 0;
    this.reviewInput();
  }

  fail(thrown: unknown): void {
    // What follows a close frame is of no interest, so losing it is no failure.
    if (this.isStopped) return;
    this.stop();
    this.owner.onInputFailed(failureError(thrown));
  }

  private takeUnread(): Uint8Array {
    try {
      return engine.takeUnread(this.session) ?? EMPTY;
    } catch (thrown) {
      this.fail(thrown);
      return EMPTY;
    }
  }

  private decodeAndFlush(chunk: Uint8Array, isLent: boolean): void {
    beginRead();
    try {
      this.decode(chunk, isLent);
      this.proceed();
    } finally {
      endRead();
    }
  }

  /** Without a chunk, it decodes what the poller has read. */
  private decode(chunk: Uint8Array | undefined, isLent = false): void {
    try {
      const inbox = Inbox.take();
      const since = this.inflates ? clock() : 0;
      const rest = inbox.decode(this.session, chunk);
      const isHeavy = this.inflates && (rest !== undefined || inbox.payloadLength >= HEAVY_OUTPUT);
      if (isHeavy) spend(since);
      if (rest !== undefined) this.putBack(isLent ? rest.slice() : rest);
      this.dispatch(inbox);
      if (inbox.hasNext && !this.isStopped) this.putBack(inbox.copyRest());
      inbox.giveBack();
      if (isHeavy && !hasTime()) this.waitOneTurn();
    } catch (thrown) {
      this.fail(thrown);
    }
  }

  /** Reports records until they run out or input is paused. */
  private dispatch(records: Records): void {
    const budget = timeSpent() + MAX_HEAVY_WORK;
    this.isDispatching = true;
    try {
      while (records.hasNext && this.pauses === 0 && !this.isStopped) {
        records.next();
        if (timeSpent() > budget || !this.mayReport(records)) {
          records.putBack();
          this.waitOneTurn();
        } else if (records.type === 'data') {
          this.owner.onPiece(records);
        } else {
          this.dispatchControl(records);
        }
      }
    } catch (thrown) {
      if (thrown instanceof Escaped) {
        this.owner.onListenerThrew(thrown.thrown);
        // If the exception ends the process, it must do so before the next message is delivered.
        this.waitOneTurn();
      } else {
        this.fail(thrown);
      }
    }
    this.isDispatching = false;
  }

  private dispatchControl(record: Records): void {
    const { type } = record;
    if (type === 'ping') return this.owner.onPing(record.keepAlone());
    if (type === 'pong') return this.owner.onPong(record.keepAlone());
    const reason = type === 'close' ? record.keepAlone() : undefined;
    this.stop();
    if (reason !== undefined) this.owner.onCloseFrame(record.value, reason);
    else this.reportViolation(violationOf(record));
  }

  /**
   * Waits two ticks, as `ws` does, so that the ticks which earlier listeners queued still find the
   * connection open.
   */
  private reportViolation(violation: Violation): void {
    this.pauses = Pause.violation;
    nextTick(nextTick, () => {
      this.pauses = 0;
      this.owner.onViolation(violation);
      this.proceedAndFlush();
    });
  }

  /** Returns whether the record may be reported in this turn. */
  private mayReport(record: Records): boolean {
    const { endsMessage } = record;
    if (endsMessage && !record.startsMessage && !this.owner.isReadyFor(record)) return false;
    if (!this.oneEventPerTurn) return true;
    if (!endsMessage && record.type !== 'ping' && record.type !== 'pong') return true;
    const wasFree = this.isTurnFree;
    this.isTurnFree = false;
    return wasFree;
  }

  private putBack(unhandled: Records | Uint8Array): void {
    if (this.isStopped) return;
    this.backlog ??= [];
    this.backlog.unshift(unhandled);
  }

  /** Works off the backlog, as far as pauses allow. */
  private proceed(): void {
    if (this.isDispatching) return;
    while (this.backlog !== undefined && this.pauses === 0) {
      const next = this.backlog.shift();
      if (next === undefined) {
        this.backlog = undefined;
      } else if (next instanceof Records) {
        this.dispatch(next);
        if (next.hasNext) this.putBack(next);
      } else {
        this.decode(next);
      }
    }
    if (this.backlog?.length === 0) this.backlog = undefined;
    this.reviewInput();
    const { onIdle } = this;
    if (onIdle === undefined) return;
    if (this.backlog !== undefined || this.isPausedBy(Pause.violation)) return;
    this.onIdle = undefined;
    onIdle();
  }

  private proceedAndFlush(): void {
    beginRead();
    try {
      this.proceed();
    } finally {
      endRead();
    }
  }

  /** Holds input back until the next turn of the event loop. */
  waitOneTurn(): void {
    if (this.isPausedBy(Pause.turn)) return;
    this.pause(Pause.turn);
    nextTurn(() => {
      this.pauses &= ~Pause.turn;
      this.isTurnFree = true;
      this.proceedAndFlush();
      this.isTurnFree = false;
    });
  }

  private reviewInput(): void {
    const isWanted = this.pauses === 0 && this.backlog === undefined;
    if (isWanted === this.isInputWanted) return;
    this.isInputWanted = isWanted;
    this.owner.onInputWanted(isWanted);
  }
}
