import { Blob } from 'node:buffer';
import type { Piece } from '../native/records.js';
import { clock } from '../scheduler/clock.js';
import { hasTime, spend } from '../scheduler/slices.js';

export const BINARY_TYPES = ['nodebuffer', 'arraybuffer', 'fragments', 'blob'] as const;
/**
 * The form of a received binary message: a `Buffer`, an `ArrayBuffer`, an array with a `Buffer` for
 * each fragment, or a `Blob`.
 */
export type BinaryType = (typeof BINARY_TYPES)[number];

/** The shortest block, since making one costs more than copying this much. */
const LEAST = 512;
/** The longest block, which takes less than a slice to copy. */
const BLOCK = 1024 * 1024;
/** Past this many frames in a message, short ones are joined, because each costs a `Buffer`. */
const MANY_FRAMES = 16_384;

/**
 * Joins the pieces of a message. They are collected in blocks, each as long as all before it, and
 * then moved to a buffer of the message's own length. So it takes at most twice the bytes that have
 * come, however small the pieces and whatever length was declared. After a throw it is of no use.
 */
export class Assembler {
  /** Where each frame ended, if asked for. */
  readonly frameEnds: number[] = [];
  private readonly blocks: Buffer[] = [];
  /** How much of the last block is unused. */
  private room = 0;
  private length = 0;
  private whole: Buffer | undefined = undefined;
  private moved = 0;

  /** Takes any piece but the last. */
  push(piece: Piece, marksFrames = false): void {
    const bytes = piece.borrow();
    const fitting = Math.min(bytes.length, this.room);
    const last = this.blocks.at(-1);
    last?.set(bytes.subarray(0, fitting), last.length - this.room);
    this.room -= fitting;
    if (fitting < bytes.length) {
      const rest = bytes.length - fitting;
      const block = Buffer.allocUnsafeSlow(Math.max(rest, LEAST, Math.min(this.length, BLOCK)));
      block.set(bytes.subarray(fitting));
      this.blocks.push(block);
      this.room = block.length - rest;
    }
    this.count(piece, marksFrames);
  }

  /** Does this turn's share of the work of `finish`. Returns whether little is left. */
  prepare(last: Piece): boolean {
    if (this.length - this.moved <= BLOCK) return true;
    const since = clock();
    const target = this.target(last);
    do this.moveBlock(target);
    while (this.blocks.length > 0 && hasTime(since));
    spend(since);
    return this.blocks.length === 0;
  }

  /** Takes the last piece, and returns the message. */
  finish(last: Piece, marksFrames = false): Buffer {
    const target = this.target(last);
    while (this.blocks.length > 0) this.moveBlock(target);
    target.set(last.borrow(), this.length);
    this.count(last, marksFrames);
    return target;
  }

  /** The bytes so far, for a caller that does not want them joined. */
  parts(): Buffer[] {
    const moved = this.whole === undefined ? [] : [this.whole.subarray(0, this.moved)];
    return [...moved, ...this.blocks.map((block) => this.usedPart(block))];
  }

  private target(last: Piece): Buffer {
    this.whole ??= Buffer.allocUnsafeSlow(this.length + last.length);
    return this.whole;
  }

  private moveBlock(target: Buffer): void {
    const bytes = this.usedPart(this.blocks[0]);
    target.set(bytes, this.moved);
    this.moved += bytes.length;
    this.blocks.shift();
  }

  private usedPart(block: Buffer): Buffer {
    return block === this.blocks.at(-1) ? block.subarray(0, block.length - this.room) : block;
  }

  private count(piece: Piece, marksFrames: boolean): void {
    this.length += piece.length;
    if (!marksFrames || !piece.endsFrame) return;
    const least = piece.endsMessage || this.frameEnds.length < MANY_FRAMES ? 1 : 1024;
    if (this.length - (this.frameEnds.at(-1) ?? 0) >= least) this.frameEnds.push(this.length);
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
