import { Fifo } from '../collections/fifo.js';
import type { WriteCallback } from './wire.js';

/** Short writes that wait are joined up to this length, so that they share a system call. */
const JOINED = 64 * 1024;
/** A long write is offered this much at a time, since TLS encrypts all that it is offered. */
const SLICE = 256 * 1024;

export interface QueuedWrite {
  /** What has not been written yet. */
  bytes: Uint8Array;
  /** Its whole length, which counts as queued until all of it has gone, as in Node. */
  readonly length: number;
  readonly callback: WriteCallback;
}

/** The writes that wait for a bare handle. */
export class BareOutput {
  length = 0;
  private readonly writes = new Fifo<QueuedWrite>();

  get isEmpty(): boolean {
    return this.writes.length === 0;
  }

  push(bytes: Uint8Array, callback: WriteCallback): void {
    this.writes.push({ bytes, length: bytes.length, callback });
    this.length += bytes.length;
  }

  /** The next bytes to offer to the kernel. There must be a write. */
  next(isEncrypted: boolean): Uint8Array {
    const first = (this.writes.peek() as QueuedWrite).bytes;
    if (this.writes.length === 1 && first.length <= SLICE) return first;
    const parts: Uint8Array[] = [];
    let length = 0;
    for (const { bytes } of this.writes) {
      if (parts.length > 0 && length + bytes.length > JOINED) break;
      parts.push(bytes);
      length += bytes.length;
    }
    if (parts.length > 1) return Buffer.concat(parts, length);
    return isEncrypted ? first.subarray(0, SLICE) : first;
  }

  /** Takes note of bytes that have gone, and adds the callbacks of the writes that they complete. */
  consume(count: number, isAll: boolean, completed: WriteCallback[]): void {
    let left = count;
    for (let write = this.writes.peek(); write !== undefined; write = this.writes.peek()) {
      // An empty write stands for the bytes of TLS itself, which have gone only if all has.
      if (left < write.bytes.length || (left === 0 && !isAll)) {
        write.bytes = write.bytes.subarray(left);
        return;
      }
      left -= write.bytes.length;
      this.length -= write.length;
      completed.push(write.callback);
      this.writes.shift();
    }
  }

  takeAll(): QueuedWrite[] {
    return [...this.writes];
  }
}
