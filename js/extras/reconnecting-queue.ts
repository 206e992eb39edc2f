// The messages of a `ReconnectingWebSocket`, from whichever connection, until they are read.

import { Blob } from 'node:buffer';
import type { EventEmitter } from 'node:events';
import { types } from 'node:util';
import { codedError, rethrowLater } from '../core/errors.js';
import { Fifo } from '../core/fifo.js';
import {
  abortError,
  option,
  signalOption,
  startTimeLimit,
  timeLimitOption,
} from '../core/options.js';
import type { Message, ReceiveOptions } from '../promises/receive.js';
import { nextTurn } from '../scheduler/clock.js';
import type { RawData } from '../websocket.js';

/** Reading stops once this much is unread. */
const HIGH_WATER_MARK = 64 * 1024;
/** While closing there is room for what the kernels hold, so that the peer's close frame is seen. */
const CLOSING_MARK = 16 * 1024 * 1024;
/** A program that has not read yet may never do so, and must not be stalled for it. */
const UNCLAIMED_LIMIT = 1024 * 1024;
const ENTRY_OVERHEAD = 128;

interface Entry {
  /** As `binaryType` made it. */
  data: RawData | Blob;
  isBinary: boolean;
  length: number;
}

interface Reader {
  /** Returns false to leave the message for the next reader. */
  take(entry: Entry): boolean;
  ended(ending: Ending): void;
}

/** How the last connection closed, and why there will be no other, unless by `close()`. */
export interface Ending {
  code: number;
  reason: string;
  error: Error | undefined;
}

/** Shares messages between readers and `message` listeners by the same rules as a `WebSocket`. */
export class MessageQueue {
  /** Messages are kept for a first reader that may yet come, kept for readers, or only emitted. */
  private mode: 'unclaimed' | 'read' | 'emitted' = 'unclaimed';
  private entries = new Fifo<Entry>();
  private readonly readers = new Fifo<Reader>();
  private size = 0;
  private mark = HIGH_WATER_MARK;
  private loops = 0;
  private ending: Ending | undefined = undefined;
  private isPumping = false;
  private isReviewDue = false;
  /** Once true, it stays so until the queue has emptied. */
  isFull = false;

  constructor(
    private readonly emitter: EventEmitter,
    private readonly onFlow: () => void,
  ) {}

  /** Whether the program reads with promises, and so learns of the end without a listener. */
  get isRead(): boolean {
    return this.mode === 'read';
  }

  add(data: RawData | Blob, isBinary: boolean, isBorrowed: boolean): void {
    if (this.mode === 'unclaimed' && (this.hasListeners || this.size > UNCLAIMED_LIMIT)) {
      this.mode = 'emitted';
      this.entries = new Fifo();
      this.size = 0;
    }
    if (this.mode === 'emitted') {
      this.emitter.emit('message', data, isBinary);
      return;
    }
    const length = lengthOf(data);
    this.entries.push({ data: isBorrowed ? copyOf(data) : data, isBinary, length });
    this.size += length + ENTRY_OVERHEAD;
    if (this.isRead) this.pump();
  }

  closing(): void {
    this.mark = CLOSING_MARK;
    this.setFull(this.isFull && this.size > this.mark);
  }

  /** Readers learn of it once they have had every message. */
  end(ending: Ending): void {
    this.ending = ending;
    if (this.isRead) this.pump();
  }

  receive(options: ReceiveOptions): Promise<Message> {
    return new Promise((resolve) => {
      const into = option('into', options.into, 'a Uint8Array', types.isUint8Array);
      const signal = signalOption(options.signal);
      const limit = timeLimitOption('timeout', options.timeout, 0);
      if (signal?.aborted) throw abortError(signal);

      const settle = (outcome: Promise<Message>): void => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', onAbort);
        resolve(outcome);
      };
      const withdraw = (error: Error): void => {
        this.cancel(reader);
        settle(Promise.reject(error));
      };
      const onAbort = (): void => withdraw(abortError(signal as AbortSignal));
      const timer = startTimeLimit(limit, () =>
        withdraw(codedError('WS_ERR_TIMEOUT', `No message came in ${limit} ms`)),
      );
      const reader: Reader = {
        take(entry) {
          const fits = entry.length <= (into?.length ?? Infinity);
          settle(fits ? messageOf(entry, into) : Promise.reject(tooSmall(entry)));
          return fits;
        },
        ended: (ending) => settle(Promise.reject(ending.error ?? closedError(ending))),
      };
      signal?.addEventListener('abort', onAbort);
      this.request(reader);
    });
  }

  /** Not a generator, which would begin to keep messages only at its first `next`. */
  loop(): AsyncIterableIterator<Message> {
    const done = { done: true, value: undefined } as const;
    const waiting = new Map<Reader, () => void>();
    let isOver = false;
    const leave = (): typeof done => {
      if (!isOver) this.loops--;
      isOver = true;
      for (const [reader, finish] of waiting) {
        this.cancel(reader);
        finish();
      }
      waiting.clear();
      this.reviewSoon();
      return done;
    };
    const next = (): Promise<IteratorResult<Message>> =>
      new Promise((resolve, reject) => {
        if (isOver) return resolve(done);
        const reader: Reader = {
          take(entry) {
            waiting.delete(reader);
            resolve(messageOf(entry).then((value) => ({ done: false, value })));
            return true;
          },
          ended({ error }) {
            if (error !== undefined) reject(error);
            leave();
          },
        };
        waiting.set(reader, () => resolve(done));
        this.request(reader);
      });
    this.loops++;
    this.claim();
    return {
      next,
      return: async () => leave(),
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }

  private get hasListeners(): boolean {
    return this.emitter.listenerCount('message') > 0;
  }

  private get isLeftToListeners(): boolean {
    return this.isRead && this.loops === 0 && this.readers.length === 0 && this.hasListeners;
  }

  private readonly onNewListener = (event: string | symbol): void => {
    if (event === 'message') this.reviewSoon();
  };

  private claim(): void {
    if (!this.isRead) this.emitter.on('newListener', this.onNewListener);
    this.mode = 'read';
  }

  private request(reader: Reader): void {
    this.claim();
    this.readers.push(reader);
    this.pump();
  }

  private cancel(reader: Reader): void {
    this.readers.retain((other) => other !== reader);
    this.reviewSoon();
  }

  private pump(): void {
    // A `message` listener may ask for the next one.
    if (this.isPumping) return;
    this.isPumping = true;
    while (this.entries.length > 0 && this.readers.length > 0) {
      if (this.readers.shift()?.take(this.entries.peek() as Entry)) this.emitFirst();
    }
    this.isPumping = false;
    const isEmpty = this.entries.length === 0;
    while (isEmpty && this.ending !== undefined && this.readers.length > 0) {
      this.readers.shift()?.ended(this.ending);
    }
    if (this.isLeftToListeners) this.reviewSoon();
    this.setFull(this.isFull ? !isEmpty : this.size > this.mark);
  }

  private emitFirst(): void {
    const { data, isBinary, length } = this.entries.shift() as Entry;
    this.size -= length + ENTRY_OVERHEAD;
    try {
      this.emitter.emit('message', data, isBinary);
    } catch (error) {
      rethrowLater(error);
    }
  }

  private setFull(isFull: boolean): void {
    if (isFull === this.isFull) return;
    this.isFull = isFull;
    this.onFlow();
  }

  /** Waits a whole turn, so that code which awaits one message after another counts as reading. */
  private reviewSoon(): void {
    if (this.isReviewDue) return;
    this.isReviewDue = true;
    nextTurn(() => {
      this.isReviewDue = false;
      while (this.isLeftToListeners && this.entries.length > 0) this.emitFirst();
      if (this.isLeftToListeners) {
        this.mode = 'emitted';
        this.emitter.off('newListener', this.onNewListener);
      }
      if (this.entries.length === 0) this.setFull(false);
    });
  }
}

function lengthOf(data: RawData | Blob): number {
  if (Array.isArray(data)) return data.reduce((sum, part) => sum + part.length, 0);
  return 'size' in data ? data.size : data.byteLength;
}

function copyOf(data: RawData | Blob): RawData | Blob {
  if (Array.isArray(data)) return data.map((part) => Buffer.from(part));
  return Buffer.isBuffer(data) ? Buffer.from(data) : data;
}

/** Promises give a `Buffer`, whatever `binaryType` the connection has. */
async function messageOf({ data, isBinary, length }: Entry, into?: Uint8Array): Promise<Message> {
  const bytes = Buffer.isBuffer(data)
    ? data
    : Buffer.from(await new Blob([data].flat()).arrayBuffer());
  if (into === undefined || length === 0) return { data: bytes, isBinary };
  into.set(bytes);
  return { data: Buffer.from(into.buffer, into.byteOffset, length), isBinary };
}

function tooSmall({ length }: Entry): Error {
  const message = `The message has ${length} bytes, which "into" has no room for`;
  return Object.assign(codedError('WS_ERR_BUFFER_TOO_SMALL', message, RangeError), { length });
}

function closedError({ code, reason }: Ending): Error {
  const error = codedError('WS_ERR_CLOSED', 'It has closed, and will not connect again');
  return Object.assign(error, { closeCode: code, reason });
}
