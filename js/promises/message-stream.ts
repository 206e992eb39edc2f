import { Readable } from 'node:stream';
import { ignore } from '../core/errors.js';
import { nextTick } from '../scheduler/clock.js';
import { rethrowLater } from '../scheduler/rethrow.js';

/** One message, read as it arrives. Destroying it skips the rest of the message. */
export interface MessageStream extends Readable {
  /** Whether the message was sent as binary, and not as text. */
  readonly isBinary: boolean;
}

export class IncomingMessageStream extends Readable implements MessageStream {
  isFull = false;

  constructor(
    readonly isBinary: boolean,
    private readonly onWanted: () => void,
  ) {
    super({ highWaterMark: 64 * 1024 });
    // A peer that vanishes mid-message must not crash a reader that has no `error` listener.
    this.on('error', ignore);
  }

  get isAbandoned(): boolean {
    return !this.readableDidRead && this.readableFlowing === null;
  }

  add(piece: Buffer, isLast: boolean): void {
    if (this.destroyed) return;
    try {
      if (piece.length > 0) this.isFull = !this.push(piece);
    } catch (thrown) {
      // It comes from a `data` listener, which has had its bytes.
      rethrowLater(thrown);
    }
    if (isLast) this.push(null);
  }

  override _read(): void {
    this.want();
  }

  override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
    this.want();
    callback(error);
  }

  private want(): void {
    if (this.isFull) nextTick(this.onWanted);
    this.isFull = false;
  }
}
