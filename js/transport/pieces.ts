import { Fifo } from '../collections/fifo.js';
import type { Pending } from './callbacks.js';

/** A peer must take this much before a system that counts only whole writes shows any progress. */
export const PIECE = 64 * 1024;

export interface Write {
  bytes: Uint8Array;
  /** The callbacks that wait for the end of these bytes. */
  carried: Pending[] | undefined;
}

/**
 * Writes that wait to be given to a socket a piece at a time. Node would join all that it is given
 * into one write, of which Windows tells nothing until it has ended.
 */
export class Pieces {
  size = 0;
  private readonly writes = new Fifo<Write>();

  get hasNext(): boolean {
    return this.writes.length > 0;
  }

  push(write: Write): void {
    this.size += write.bytes.length;
    this.writes.push(write);
  }

  /** There must be something to take. */
  take(most: number): Write {
    const first = this.writes.peek() as Write;
    const { bytes } = first;
    this.size -= Math.min(bytes.length, most);
    if (bytes.length <= most) return this.writes.shift() as Write;
    first.bytes = bytes.subarray(most);
    return { bytes: bytes.subarray(0, most), carried: undefined };
  }
}
