// Reading what the addon decoded. `crates/engine/src/inbox.rs` gives the layout.

import { constants } from './engine.js';
import { BufferView, Pool } from './pool.js';

const { RECORD_WORDS, RECORD_TYPE, DATA_RECORD, PING_RECORD, PONG_RECORD, CLOSE_RECORD } =
  constants;
const { IS_BINARY, STARTS_MESSAGE, ENDS_FRAME, ENDS_MESSAGE } = constants;
const { VIOLATION_SHIFT, VALUE_SHIFT } = constants;

/** Short payloads are copied out together, in runs of at most this length. */
const RUN = 4000;

/** Nothing that waits in the library is cut from this, since an application can detach it. */
const pool = new Pool();

/** Part of a message, unmasked, inflated and validated. It is valid until its taker returns. */
export interface Piece {
  readonly isBinary: boolean;
  readonly startsMessage: boolean;
  readonly endsFrame: boolean;
  readonly endsMessage: boolean;
  readonly length: number;
  /** A view of bytes that will be overwritten. */
  borrow(): Buffer;
  /** Bytes that are the caller's for good. Short ones share a pool with other connections'. */
  keep(): Buffer;
  /** Like `keep`, for a queue. The bytes share memory only with those that came with them. */
  keepApart(): Buffer;
}

/** Nothing follows a close or a violation. */
export type RecordType = 'data' | 'ping' | 'pong' | 'close' | 'violation';

/** A cursor over one session's records. After `next`, it stands for that record. */
export class Records implements Piece {
  private kind = 0;
  private start = 0;
  private end = 0;
  /** The word at which the next record starts, and the word at which the last one ends. */
  private at = 0;
  private limit: number;
  /** The copy that `keep` made last, which reaches to `runEnd` of the payloads. */
  private run: ArrayBufferLike;
  private runShift = 0;
  private runEnd = 0;
  private isRunPooled = false;
  /** A view of the memory that `run` is in, which reads as empty once that has been detached. */
  private runView: Uint8Array;
  /** The same for the payloads. */
  protected readonly bytes: Uint8Array;

  constructor(
    private readonly payloads: ArrayBuffer,
    private readonly words: Uint32Array,
  ) {
    this.limit = words.length;
    this.run = payloads;
    this.runView = this.bytes = new Uint8Array(payloads);
  }

  /** Starts again, on `count` records that have been written in place of the old ones. */
  protected rewind(count: number): void {
    this.at = this.runEnd = 0;
    this.limit = count * RECORD_WORDS;
  }

  get hasNext(): boolean {
    return this.at < this.limit;
  }

  next(): void {
    const { words, at } = this;
    this.kind = words[at];
    this.start = words[at + 1];
    this.end = words[at + 2];
    this.at = at + RECORD_WORDS;
    if (!(this.end <= this.bytes.length)) throw lostPayloads();
  }

  /** Makes `next` come to the current record again. */
  putBack(): void {
    this.at -= RECORD_WORDS;
  }

  get type(): RecordType {
    switch (this.kind & RECORD_TYPE) {
      case DATA_RECORD:
        return 'data';
      case PING_RECORD:
        return 'ping';
      case PONG_RECORD:
        return 'pong';
      case CLOSE_RECORD:
        return 'close';
      default:
        return 'violation';
    }
  }

  /** A close's code, or the value that offended in a violation. */
  get value(): number {
    return this.kind >>> VALUE_SHIFT;
  }

  /** Which violation it is, in the order of `Violation` in the protocol crate. */
  get violation(): number {
    return (this.kind >>> VIOLATION_SHIFT) & 0xff;
  }

  get isBinary(): boolean {
    return (this.kind & IS_BINARY) !== 0;
  }

  get startsMessage(): boolean {
    return (this.kind & STARTS_MESSAGE) !== 0;
  }

  get endsFrame(): boolean {
    return (this.kind & ENDS_FRAME) !== 0;
  }

  get endsMessage(): boolean {
    return (this.kind & ENDS_MESSAGE) !== 0;
  }

  get length(): number {
    return this.end - this.start;
  }

  borrow(): Buffer {
    return new BufferView(this.payloads, this.start, this.length);
  }

  keep(): Buffer {
    const isInRun = this.end <= this.runEnd && this.runView.length > 0;
    return isInRun && this.start < this.end ? this.cutFromRun() : this.startRun(true);
  }

  keepApart(): Buffer {
    const isInRun = this.end <= this.runEnd && this.runView.length > 0 && !this.isRunPooled;
    return isInRun && this.start < this.end ? this.cutFromRun() : this.startRun(false);
  }

  /** Like `keep`, in memory that it shares with nothing. */
  keepAlone(): Buffer {
    const { length } = this;
    return length === 0 ? Buffer.alloc(0) : Buffer.from(this.payloads.slice(this.start, this.end));
  }

  private startRun(isPooled: boolean): Buffer {
    const { start, end } = this;
    if (start === end) return Buffer.alloc(0);
    const runEnd = Math.max(end, Math.min(this.payloadLength, start + RUN));
    const length = runEnd - start;
    const source = this.view(start, length);
    this.isRunPooled = isPooled && length <= RUN;
    this.runEnd = 0;
    if (this.isRunPooled) {
      const offset = pool.reserve(length);
      pool.used += length;
      pool.bytes.set(source, offset);
      if (this.run !== pool.memory) this.useRun(pool.bytes);
      this.runShift = offset - start;
    } else {
      const run = Buffer.allocUnsafeSlow(length);
      run.set(source);
      if (runEnd === end) return run;
      this.useRun(run);
      this.runShift = -start;
    }
    this.runEnd = runEnd;
    return this.cutFromRun();
  }

  private useRun(view: Uint8Array): void {
    this.runView = view;
    this.run = view.buffer;
  }

  protected view(start: number, length: number): Uint8Array {
    return new Uint8Array(this.payloads, start, length);
  }

  private cutFromRun(): Buffer {
    return new BufferView(this.run, this.start + this.runShift, this.end - this.start);
  }

  /** Copies the records that `next` has not come to, with their payloads. */
  copyRest(): Records {
    if (this.words.length === 0) throw lostPayloads();
    const words = this.words.slice(this.at, this.limit);
    const base = words[1];
    for (let at = 0; at < words.length; at += RECORD_WORDS) {
      words[at + 1] -= base;
      words[at + 2] -= base;
    }
    return new Records(this.payloads.slice(base, this.payloadLength), words);
  }

  /** The payload length of all the records together. */
  get payloadLength(): number {
    return this.limit === 0 ? 0 : this.words[this.limit - 1];
  }
}

export function lostPayloads(): Error {
  const message = 'A received buffer was detached, and with it the messages that came next';
  return Object.assign(new TypeError(message), { code: 'WS_ERR_DETACHED_BUFFER' });
}
