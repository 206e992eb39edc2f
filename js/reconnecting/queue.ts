// The messages of a `ReconnectingWebSocket`, from whichever connection, until they are read.

import type { Blob } from 'node:buffer';
import type { EventEmitter } from 'node:events';
import { Fifo } from '../collections/fifo.js';
import { codedError } from '../core/errors.js';
import { messagesFrom } from '../promises/loops.js';
import { type Message, type ReceiveOptions, receiveFrom } from '../promises/receive.js';
import { Source } from '../promises/source.js';
import { CLOSING_LIMIT, LIMIT, OVERHEAD } from '../promises/unread.js';
import { rethrowLater } from '../scheduler/rethrow.js';
import type { RawData } from '../websocket-events.js';

/** A program that has not read yet may never do so, and must not be stalled for it. */
const UNCLAIMED_LIMIT = 1024 * 1024;

interface Entry {
  /** The message in the form that `binaryType` names, which listeners get. */
  data: RawData | Blob;
  /** What promises give, whatever `binaryType` is. It is absent while a `Blob` is being read. */
  bytes: Buffer | undefined;
  isBinary: boolean;
  size: number;
}

/** How the last connection closed, and why there will be no other, unless by `close()`. */
export interface Ending {
  code: number;
  reason: string;
  error: Error | undefined;
}

/** Shares messages between readers and `message` listeners by the same rules as a `WebSocket`. */
export class MessageQueue extends Source {
  /** Messages are kept for a first reader that may yet come, kept for readers, or only emitted. */
  private mode: 'unclaimed' | 'read' | 'emitted' = 'unclaimed';
  private entries = new Fifo<Entry>();
  private size = 0;
  private limit = LIMIT;
  private ending: Ending | undefined = undefined;
  private isMatching = false;
  /**
   * Whether so much is unread that reading stops. It then stays true until the queue has emptied.
   */
  isFull = false;

  constructor(
    emitter: EventEmitter,
    private readonly onFlow: () => void,
  ) {
    super(emitter);
  }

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
    const waits = this.readers.length === 0 || this.entries.length > 0;
    const entry = this.entryOf(isBorrowed || waits ? owned(data, isBorrowed) : data, isBinary);
    this.entries.push(entry);
    this.size += entry.size;
    this.match();
  }

  closing(): void {
    this.limit = CLOSING_LIMIT;
    this.setFull(this.isFull && this.size > this.limit);
  }

  /** Readers learn of it once they have had every message. */
  end(ending: Ending): void {
    this.ending = ending;
    this.match();
  }

  receive(options: ReceiveOptions): Promise<Message> {
    return receiveFrom(() => this.claim(), options);
  }

  loop(): AsyncIterableIterator<Message> {
    return messagesFrom(this.claim());
  }

  failure(): Error | undefined {
    return this.ending?.error;
  }

  closedError(): Error {
    const { code, reason, error } = this.ending as Ending;
    const closed = codedError('WS_ERR_CLOSED', 'It has closed, and will not connect again');
    return error ?? Object.assign(closed, { closeCode: code, reason });
  }

  protected match(): void {
    // A `message` listener may ask for the next one, which this loop then serves.
    if (this.isMatching || !this.isRead) return;
    this.isMatching = true;
    while (this.readers.length > 0) {
      const first = this.entries.peek();
      if (first?.bytes === undefined) break;
      if (this.readers.shift()?.message(first.bytes, first.isBinary)) this.emitFirst();
    }
    this.isMatching = false;
    const isEmpty = this.entries.length === 0;
    if (isEmpty && this.ending !== undefined) this.endReaders();
    if (this.isLeftToListeners) this.considerHandOver();
    this.setFull(this.isFull ? !isEmpty : this.size > this.limit);
  }

  protected handOver(): void {
    while (this.isRead && this.isLeftToListeners) {
      if (this.entries.length > 0) {
        this.emitFirst();
      } else {
        this.mode = 'emitted';
        this.watchListeners(false);
      }
    }
    if (this.entries.length === 0) this.setFull(false);
  }

  private claim(): this {
    if (!this.isRead) this.watchListeners(true);
    this.mode = 'read';
    return this;
  }

  private entryOf(data: RawData | Blob, isBinary: boolean): Entry {
    if (!('size' in data)) {
      const bytes = bytesOf(data);
      return { data, bytes, isBinary, size: bytes.length + OVERHEAD };
    }
    const entry: Entry = { data, bytes: undefined, isBinary, size: data.size + OVERHEAD };
    data.arrayBuffer().then((memory) => {
      entry.bytes = Buffer.from(memory);
      this.match();
    }, rethrowLater);
    return entry;
  }

  private emitFirst(): void {
    const { data, isBinary, size } = this.entries.shift() as Entry;
    this.size -= size;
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
}

/** The fragments of a message are views of one buffer, in their order. */
function bytesOf(data: RawData): Buffer {
  if (!Array.isArray(data)) return Buffer.isBuffer(data) ? data : Buffer.from(data);
  const length = data.reduce((sum, part) => sum + part.length, 0);
  return length === 0 ? Buffer.alloc(0) : Buffer.from(data[0].buffer, data[0].byteOffset, length);
}

/** The message in memory of its own. A view would keep all of Node's buffer pool alive. */
function owned(data: RawData | Blob, isBorrowed: boolean): RawData | Blob {
  if (!Array.isArray(data) && !Buffer.isBuffer(data)) return data;
  const bytes = bytesOf(data);
  if (!isBorrowed && bytes.length === bytes.buffer.byteLength) return data;
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  copy.set(bytes);
  let end = 0;
  const next = ({ length }: Buffer): Buffer => {
    end += length;
    return copy.subarray(end - length, end);
  };
  return Array.isArray(data) ? data.map(next) : copy;
}
