import { Blob, constants } from 'node:buffer';
import { EMPTY } from '../native/engine.js';
import type { Piece } from '../native/records.js';

export const BINARY_TYPES = ['nodebuffer', 'arraybuffer', 'fragments', 'blob'] as const;
/**
 * The form of a received binary message: a `Buffer`, an `ArrayBuffer`, an array with a `Buffer` for
 * each fragment, or a `Blob`.
 */
export type BinaryType = (typeof BINARY_TYPES)[number];

/**
 * Moving a long message to a larger buffer would stall the loop. So from this length on the buffer
 * has room for any message within the default limit, which costs nothing until it is written to.
 */
const LONG = 8 * 1024 * 1024;
const LONG_ROOM = 128 * 1024 * 1024;
/** Past this many frames in a message, short ones are joined, because each costs a `Buffer`. */
const MANY_FRAMES = 16_384;

/**
 * Joins the pieces of a message. Its one buffer grows as bytes come, so memory follows what was
 * received, however small the pieces and whatever length was declared.
 */
export class Assembler {
  /** Where each frame ended, if asked for. */
  readonly frameEnds: number[] = [];
  private bytes: Buffer = EMPTY;
  private length = 0;

  push(piece: Piece, marksFrames = false): void {
    const length = this.length + piece.length;
    if (piece.endsMessage) {
      if (length > this.bytes.length || length < this.bytes.length / 4) this.moveTo(length);
    } else if (length > this.bytes.length) {
      this.moveTo(
        Math.min(Math.max(2 * length, length < LONG ? 0 : LONG_ROOM), constants.MAX_LENGTH),
      );
    }
    this.bytes.set(piece.borrow(), this.length);
    this.length = length;
    if (!marksFrames || !piece.endsFrame) return;
    const least = piece.endsMessage || this.frameEnds.length < MANY_FRAMES ? 1 : 1024;
    if (length - (this.frameEnds.at(-1) ?? 0) >= least) this.frameEnds.push(length);
  }

  joined(): Buffer {
    return this.length === 0 ? Buffer.alloc(0) : this.bytes.subarray(0, this.length);
  }

  private moveTo(room: number): void {
    const bytes = Buffer.allocUnsafe(room);
    bytes.set(this.joined());
    this.bytes = bytes;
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
