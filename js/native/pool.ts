import { markAsUntransferable } from 'node:worker_threads';

/** Each buffer that is cut from a pool keeps all of it alive. Node's own has up to 64 KiB. */
const POOL = 8 * 1024;

/** Makes a `Buffer` on existing memory, without the argument checks of `Buffer.from`. */
export const BufferView = (
  Buffer as unknown as {
    [Symbol.species]: new (memory: ArrayBufferLike, offset: number, length: number) => Buffer;
  }
)[Symbol.species];

/**
 * Memory that short buffers are cut from, one after another, since a buffer with memory of its own
 * costs more than handling a short message does. It is never written over.
 */
export class Pool {
  bytes: Buffer = Buffer.alloc(0);
  memory: ArrayBufferLike = this.bytes.buffer;
  used = 0;

  /** Returns where `length` bytes may be put. The caller adds what it takes to `used`. */
  reserve(length: number): number {
    // As in Node's pool, a buffer starts where any typed array can. Detached memory has no room.
    this.used = (this.used + 7) & ~7;
    if (this.used + length > this.bytes.length) {
      this.bytes = Buffer.allocUnsafeSlow(POOL);
      this.memory = this.bytes.buffer;
      this.used = 0;
      markAsUntransferable(this.memory);
    }
    return this.used;
  }
}
