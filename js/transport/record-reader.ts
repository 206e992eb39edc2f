// Node's TLS makes a buffer and a trip through the stream for each record, and a feed's records are
// small. This reads them the way `tls.connect({ onread })` does, and gives the stream one chunk for
// all the records that follow the first of a read. The stream behaves as before, with fewer chunks.
// The first record goes straight to the connection while nobody else listens to the stream.

import type { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { markAsUntransferable } from 'node:worker_threads';
import { lostPayloads } from '../native/records.js';
import { nextTurn } from '../scheduler/clock.js';
import type { WireOwner } from './wire.js';

/** The longest plaintext of a record (RFC 8446, section 5.1). */
const MAX_RECORD = 16 * 1024;
/** As much as Node reads of a plain socket at a time. */
const SLAB = 64 * 1024;

/** The parts of Node's internals that this relies on. `readRecords` checks for each. */
interface TlsHandle {
  onread(this: TlsHandle): unknown;
  useUserBuffer(buffer: Uint8Array): void;
  /** The connection that carries the ciphertext. */
  _parent: { bytesRead: number };
}

const kReader = Symbol('millrace.records');

type WithReader<T> = T & { [kReader]: RecordReader };
type Internals = Duplex & { _handle?: TlsHandle | null; [key: symbol]: unknown };

/** Node's symbols for the two halves of the `onread` option. */
let keys: { buffer: symbol; callback: symbol } | undefined;
/** Where Node puts each record. It is copied out before anything else runs. */
const landingMemory = new ArrayBuffer(MAX_RECORD);
const landing = Buffer.from(landingMemory);
/** Chunks are cut from this, one after another, and it is never written over. */
let slab = Buffer.alloc(0);
let slabUsed = 0;

function findKeys(socket: Duplex): typeof keys {
  const symbols = Object.getOwnPropertySymbols(socket);
  const [buffer, callback] = ['kBuffer', 'kBufferCb'].map((name) =>
    symbols.find((symbol) => symbol.description === name),
  );
  return buffer && callback && { buffer, callback };
}

/** Returns nothing unless this is an unchanged socket of Node's TLS. */
export function readRecords(socket: Duplex, owner: WireOwner): RecordReader | undefined {
  if (!(socket instanceof TLSSocket) || socket.push !== TLSSocket.prototype.push) return undefined;
  const internals = socket as unknown as Internals;
  const handle = internals._handle;
  keys ??= findKeys(socket);
  const fits =
    keys !== undefined &&
    internals[keys.buffer] === null &&
    typeof handle?.useUserBuffer === 'function' &&
    typeof handle.onread === 'function' &&
    typeof handle._parent?.bytesRead === 'number';
  return fits && keys ? new RecordReader(internals, handle, keys, owner) : undefined;
}

export class RecordReader {
  private readonly nodesOnRead: TlsHandle['onread'];
  /** The count of ciphertext at the last record. Another record at the same count shares its read. */
  private lastBytesRead = -1;
  /** The records that wait to be pushed are from `start` to `end` of this slab. */
  private gathered: Buffer | undefined = undefined;
  private start = 0;
  private end = 0;
  private isPushDue = false;

  constructor(
    private readonly socket: Internals,
    private readonly handle: TlsHandle,
    private readonly keys: { buffer: symbol; callback: symbol },
    private readonly owner: WireOwner,
  ) {
    this.nodesOnRead = handle.onread;
    Object.assign(socket, { [kReader]: this, [keys.callback]: onRecord, push: pushInOrder });
    Object.assign(handle, { [kReader]: this, onread: onRead });
    handle.useUserBuffer(landing);
  }

  /** A socket that has the buffer for longer than this call stops reading as soon as it is paused. */
  read(): void {
    const { socket, keys } = this;
    socket[keys.buffer] = landing;
    try {
      this.nodesOnRead.call(this.handle);
    } finally {
      socket[keys.buffer] = null;
    }
  }

  /** Returns whether to go on reading. */
  record(length: number): boolean {
    const { socket } = this;
    socket[this.keys.buffer] = null;
    const isFollowing = this.isPushDue || this.sharesRead();
    if (!isFollowing && this.lend(length)) return true;
    const isLast = this.gathered === slab && this.end === slabUsed;
    const earlier = isLast && slabUsed + length <= slab.length ? undefined : this.take();
    try {
      this.gather(length);
    } catch (thrown) {
      this.owner.reader.fail(thrown);
    }
    const wantsMore = earlier === undefined || socket.push(earlier);
    if (!isFollowing || !wantsMore || !socket.readableFlowing) return this.pushGathered();
    if (!this.isPushDue) this.pushNextTurn();
    return true;
  }

  /** Takes the records that have not been pushed. */
  take(): Buffer | undefined {
    const { gathered, start, end } = this;
    this.gathered = undefined;
    if (gathered === undefined) return undefined;
    try {
      if (gathered.length === 0) throw lostPayloads();
      // A chunk that will wait in the stream must not keep the slab alive.
      if (!this.socket.readableFlowing) return Buffer.from(gathered.buffer.slice(start, end));
      return gathered.subarray(start, end);
    } catch (thrown) {
      this.owner.reader.fail(thrown);
      return undefined;
    }
  }

  /** Returns whether to go on reading. A destroyed socket keeps its records for `take`. */
  pushGathered(): boolean {
    const chunk = this.socket.destroyed ? undefined : this.take();
    return chunk === undefined || this.socket.push(chunk);
  }

  /** A record that has a read to itself skips the stream, if nothing could see the difference. */
  private lend(length: number): boolean {
    const { socket } = this;
    const isPlain =
      this.gathered === undefined &&
      socket.readableFlowing === true &&
      socket.readableLength === 0 &&
      socket.listenerCount('data') === 1;
    return isPlain && this.owner.reader.receiveLent(new Uint8Array(landingMemory, 0, length));
  }

  private sharesRead(): boolean {
    const last = this.lastBytesRead;
    this.lastBytesRead = this.handle._parent.bytesRead;
    return last === this.lastBytesRead;
  }

  private gather(length: number): void {
    if (slabUsed + length > slab.length) {
      slab = Buffer.allocUnsafeSlow(SLAB);
      slabUsed = 0;
      markAsUntransferable(slab.buffer);
    }
    if (this.gathered === undefined) this.start = slabUsed;
    this.gathered = slab;
    slab.set(new Uint8Array(landingMemory, 0, length), slabUsed);
    slabUsed += length;
    this.end = slabUsed;
  }

  /** Node does not say which record is the last of a read, but it is known once polling has ended. */
  private pushNextTurn(): void {
    this.isPushDue = true;
    nextTurn(() => {
      this.isPushDue = false;
      this.pushGathered();
    });
  }
}

function onRead(this: WithReader<TlsHandle>): void {
  this[kReader].read();
}

function onRecord(this: WithReader<Duplex>, length: number): boolean {
  return this[kReader].record(length);
}

/** Node pushes the end of the stream itself, which must not pass the records that wait. */
function pushInOrder(this: WithReader<Duplex>, chunk: unknown, encoding?: BufferEncoding): boolean {
  if (chunk === null) this[kReader].pushGathered();
  return TLSSocket.prototype.push.call(this, chunk, encoding);
}
