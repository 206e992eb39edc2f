import { Blob, constants } from 'node:buffer';
import { EMPTY } from '../native/engine.js';
import { ENDS_FRAME, ENDS_MESSAGE } from '../native/inbox.js';

export const BINARY_TYPES = ['nodebuffer', 'arraybuffer', 'fragments', 'blob'] as const;
export type BinaryType = (typeof BINARY_TYPES)[number];

/**
 * Joins the pieces of a message. Its one buffer doubles as bytes come, so memory follows what was
 * received, however small the pieces and whatever length was declared.
 */
export class Assembler {
  /** Where each frame ended, if asked for. */
  readonly frameEnds: number[] = [];
  private bytes: Buffer = EMPTY;
  private length = 0;

  push(kind: number, piece: Uint8Array, marksFrames = false): void {
    const length = this.length + piece.length;
    if (length > this.bytes.length) {
      const room = kind & ENDS_MESSAGE ? length : Math.min(2 * length, constants.MAX_LENGTH);
      const bytes = Buffer.allocUnsafe(room);
      bytes.set(this.joined());
      this.bytes = bytes;
    }
    this.bytes.set(piece, this.length);
    this.length = length;
    if (marksFrames && kind & ENDS_FRAME && length > (this.frameEnds.at(-1) ?? 0)) {
      this.frameEnds.push(length);
    }
  }

  joined(): Buffer {
    return this.bytes.subarray(0, this.length);
  }
}

/** A binary message in the form that `binaryType` asks for. */
export function asBinaryType(
  message: Buffer,
  type: BinaryType,
  frameEnds: readonly number[] = [],
): Buffer | ArrayBufferLike | Buffer[] | Blob {
  switch (type) {
    case 'arraybuffer':
      return message.length > 0 && message.length === message.buffer.byteLength
        ? message.buffer
        : new Uint8Array(message).buffer;
    case 'blob':
      return new Blob([message]);
    case 'fragments':
      if (frameEnds.length === 0) return message.length === 0 ? [] : [message];
      return frameEnds.map((end, index) => message.subarray(frameEnds[index - 1] ?? 0, end));
    default:
      return message;
  }
}
