import type { EventEmitter } from 'node:events';
import { Assembler, asBinaryType, type BinaryType } from '../../core/assembler.js';
import type { Piece } from '../../native/records.js';
import { traceMessage, tracesMessages } from '../diagnostics.js';

/** Takes the pieces of a connection's messages. */
export interface Consumer {
  take(piece: Piece): void;
}

/** The usual consumer: it joins pieces and emits `message`. */
export class Delivery implements Consumer {
  binaryType: BinaryType = 'nodebuffer';
  borrows = false;
  /** The start of a message whose end has not come. */
  private partial: Assembler | undefined = undefined;

  constructor(private readonly emitter: EventEmitter) {}

  take(piece: Piece): void {
    if (piece.startsMessage && piece.endsMessage) {
      return this.emit(this.borrows ? piece.borrow() : piece.keep(), piece.isBinary);
    }
    const whole = this.join(piece);
    if (whole !== undefined) this.emit(whole.joined(), piece.isBinary, whole.frameEnds);
  }

  /** Returns the message once `piece` ends it. */
  join(piece: Piece): Assembler | undefined {
    const partial = this.partial ?? new Assembler();
    partial.push(piece, this.binaryType === 'fragments');
    this.partial = piece.endsMessage ? undefined : partial;
    return piece.endsMessage ? partial : undefined;
  }

  /** Takes what has been joined of an unfinished message, for a reader that wants it as a stream. */
  takePartial(): Buffer | undefined {
    const { partial } = this;
    this.partial = undefined;
    return partial?.joined();
  }

  emit(message: Buffer, isBinary: boolean, frameEnds?: readonly number[]): void {
    const data = isBinary ? asBinaryType(message, this.binaryType, frameEnds) : message;
    if (tracesMessages()) this.emitTraced(data, isBinary);
    else this.emitter.emit('message', data, isBinary);
  }

  private emitTraced(data: unknown, isBinary: boolean): void {
    const { emitter: socket } = this;
    traceMessage({ socket, data, isBinary }, () => socket.emit('message', data, isBinary));
  }
}
