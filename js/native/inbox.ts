// What the addon decodes into. `crates/binding/src/inbox.rs` has the same layout.

import { markAsUntransferable } from 'node:worker_threads';

import { EMPTY } from './engine.js';

const BYTES = (256 + 64) * 1024;
const RECORDS = 4096 + 2 * 256;

/** A record is its kind, then the start and end of its bytes. */
export const RECORD_WORDS = 3;

/** The low bits of a kind. */
export const TYPE = 7;
export const DATA_RECORD = 0;
export const PING_RECORD = 1;
export const PONG_RECORD = 2;
/** The close code is in the top half of the kind. */
export const CLOSE_RECORD = 3;
const VIOLATION_RECORD = 4;
/** Always last. Its range is the input left to decode. */
export const UNFINISHED_RECORD = 5;
/** Alone. The poller met the end of the stream or an error. */
export const ENDED_RECORD = 6;

// Flags in the kind of a data record, which is one piece of a message.
export const IS_BINARY = 1 << 3;
export const STARTS_MESSAGE = 1 << 4;
export const ENDS_FRAME = 1 << 5;
export const ENDS_MESSAGE = 1 << 6;
export const WHOLE_MESSAGE = STARTS_MESSAGE | ENDS_MESSAGE;

/** Short payloads are copied out together, in runs that Node serves from its buffer pool. */
const RUN = 4000;

/** Makes a `Buffer` on existing memory, without the argument checks of `Buffer.from`. */
const BufferView = (
  Buffer as unknown as {
    [Symbol.species]: new (memory: ArrayBufferLike, offset: number, length: number) => Buffer;
  }
)[Symbol.species];

/** Bytes that are only valid for now. */
export interface Source {
  /** A view that is valid until the caller returns. */
  borrow(start: number, end: number): Buffer;
  /** Bytes that are the caller's for good. */
  keep(start: number, end: number): Buffer;
}

/** Records and the bytes that they refer to. */
export class Batch implements Source {
  private runMemory: ArrayBufferLike;
  private runShift = 0;
  private runEnd = 0;
  private limit = 0;

  constructor(
    private readonly memory: ArrayBuffer,
    readonly records: Uint32Array,
  ) {
    this.runMemory = memory;
  }

  /** Starts on the records of one connection, which end at word `to`. */
  begin(to: number): void {
    this.runEnd = -1;
    this.limit = this.records[to - 1];
  }

  borrow(start: number, end: number): Buffer {
    return new BufferView(this.memory, start, end - start);
  }

  /** Ranges must be asked for in order. */
  keep(start: number, end: number): Buffer {
    if (start === end) return EMPTY;
    if (end > this.runEnd) {
      const runEnd = Math.max(end, Math.min(this.limit, start + RUN));
      const run = Buffer.allocUnsafe(runEnd - start);
      run.set(this.borrow(start, runEnd));
      if (runEnd === end) return run;
      this.runMemory = run.buffer;
      this.runShift = run.byteOffset - start;
      this.runEnd = runEnd;
    }
    return new BufferView(this.runMemory, start + this.runShift, end - start);
  }

  /** Copies some records and their bytes into a batch of their own. */
  slice(from: number, to: number): Batch {
    const records = this.records.slice(from, to);
    const base = records[1];
    let length = 0;
    for (let at = 0; at < records.length; at += RECORD_WORDS) {
      // Its range is 0 to 0.
      if ((records[at] & TYPE) === VIOLATION_RECORD) continue;
      records[at + 1] -= base;
      records[at + 2] -= base;
      length = records[at + 2];
    }
    return new Batch(this.memory.slice(base, base + length), records);
  }
}

export class Inbox extends Batch {
  /** A listener may cause another read while it runs, and that one needs an inbox of its own. */
  private static readonly spare: Inbox[] = [];

  readonly bytes: Uint8Array;

  private constructor(memory: ArrayBuffer) {
    super(memory, new Uint32Array(memory, BYTES));
    this.bytes = new Uint8Array(memory);
  }

  static take(): Inbox {
    const spare = Inbox.spare.pop();
    if (spare !== undefined) return spare;
    const memory = new ArrayBuffer(BYTES + RECORDS * RECORD_WORDS * 4);
    // Or posting a borrowed payload to another thread would take every connection's messages.
    markAsUntransferable(memory);
    return new Inbox(memory);
  }

  giveBack(): void {
    Inbox.spare.push(this);
  }
}
