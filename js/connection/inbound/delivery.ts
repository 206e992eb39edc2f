import type { EventEmitter } from 'node:events';
import { Assembler, asBinaryType, type BinaryType } from '../../core/assembler.js';
import { ENDS_MESSAGE, IS_BINARY, type Source, WHOLE_MESSAGE } from '../../native/inbox.js';

/** Takes the pieces of a connection's messages. */
export interface Consumer {
  piece(kind: number, source: Source, start: number, end: number): void;
}

/** The usual consumer: it joins pieces and emits `message`. */
export class Delivery implements Consumer {
  binaryType: BinaryType = 'nodebuffer';
  borrows = false;
  /** The start of a message whose end has not come. */
  partial: Assembler | undefined = undefined;

  constructor(private readonly emitter: EventEmitter) {}

  piece(kind: number, source: Source, start: number, end: number): void {
    if ((kind & WHOLE_MESSAGE) !== WHOLE_MESSAGE) {
      const whole = this.join(kind, source.borrow(start, end));
      if (whole !== undefined) this.emit(kind, whole.joined(), whole.frameEnds);
    } else {
      this.emit(kind, this.borrows ? source.borrow(start, end) : source.keep(start, end));
    }
  }

  /** Returns the message once `piece` ends it. */
  join(kind: number, piece: Uint8Array): Assembler | undefined {
    const partial = this.partial ?? new Assembler();
    partial.push(kind, piece, this.binaryType === 'fragments');
    this.partial = kind & ENDS_MESSAGE ? undefined : partial;
    return kind & ENDS_MESSAGE ? partial : undefined;
  }

  emit(kind: number, message: Buffer, frameEnds?: readonly number[]): void {
    if ((kind & IS_BINARY) === 0) this.emitter.emit('message', message, false);
    else this.emitter.emit('message', asBinaryType(message, this.binaryType, frameEnds), true);
  }
}
