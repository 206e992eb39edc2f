import type { EventEmitter } from 'node:events';
import { Assembler, asBinaryType, type BinaryType } from '../../core/assembler.js';
import { Escaped } from '../../core/failures.js';
import type { Piece } from '../../native/records.js';
import { traceMessage, tracesMessages } from '../diagnostics.js';

/** Takes the pieces of a connection's messages. */
export interface Consumer {
  /** Comes before the last of several pieces. Returns false to be asked again in a later turn. */
  isReadyFor(last: Piece): boolean;
  take(piece: Piece): void;
}

/** The usual consumer: it joins pieces and emits `message`. */
export class Delivery implements Consumer {
  binaryType: BinaryType = 'nodebuffer';
  borrows = false;
  /** The start of a message whose end has not come. */
  private partial: Assembler | undefined = undefined;

  constructor(private readonly emitter: EventEmitter) {}

  isReadyFor(last: Piece): boolean {
    return this.partial?.prepare(last) ?? true;
  }

  take(piece: Piece): void {
    if (piece.startsMessage && piece.endsMessage) {
      return this.emit(this.borrows ? piece.borrow() : piece.keep(), piece.isBinary);
    }
    const frameEnds = this.partial?.frameEnds;
    const whole = this.join(piece);
    if (whole !== undefined) this.emit(whole, piece.isBinary, frameEnds);
  }

  /** Returns the message once `piece` ends it. */
  join(piece: Piece): Buffer | undefined {
    const partial = piece.startsMessage ? new Assembler() : this.partial;
    if (partial === undefined) throw new Error('The start of the message was lost');
    // If this piece cannot be added, the next one finds nothing to join.
    this.partial = undefined;
    const marksFrames = this.binaryType === 'fragments';
    if (piece.endsMessage) return partial.finish(piece, marksFrames);
    partial.push(piece, marksFrames);
    this.partial = partial;
    return undefined;
  }

  /** Takes what has come of an unfinished message. */
  takePartial(): Buffer[] {
    const { partial } = this;
    this.partial = undefined;
    return partial?.parts() ?? [];
  }

  private emit(message: Buffer, isBinary: boolean, frameEnds?: readonly number[]): void {
    const data = isBinary ? asBinaryType(message, this.binaryType, frameEnds) : message;
    try {
      if (tracesMessages()) this.emitTraced(data, isBinary);
      else this.emitter.emit('message', data, isBinary);
    } catch (thrown) {
      throw new Escaped(thrown);
    }
  }

  private emitTraced(data: unknown, isBinary: boolean): void {
    const { emitter: socket } = this;
    traceMessage({ socket, data, isBinary }, () => socket.emit('message', data, isBinary));
  }
}
