import { COMPRESS, CONTINUATION, engine, FIN, OPCODE } from '../native/engine.js';
import { type Compression, openSession } from './session.js';

/** About a millisecond of work for zlib at its default level. */
const SLICE = 32 * 1024;

/** A frame's payload as it goes on the wire, and the flags that say which form it has. */
export interface Encoded {
  parts: readonly Uint8Array[];
  flags: number;
}

/**
 * Compresses one frame's payload a slice at a time. Nothing else may use the session meanwhile. The
 * slices make one frame, because Safari fails on a compressed message in several.
 */
export class Deflation {
  private readonly parts: Buffer[] = [];
  private length = 0;
  private offset = 0;
  private result: Encoded | undefined = undefined;

  constructor(
    /** Without one, the result refers to nothing outside itself. */
    private readonly session: number | undefined,
    private readonly input: Uint8Array,
    private readonly flags: number,
    private readonly compression: Compression,
  ) {}

  /** Returns nothing until the last slice is done. */
  step(): Encoded | undefined {
    if (this.result !== undefined) return this.result;
    const { session, input, flags } = this;
    const slice = input.subarray(this.offset, this.offset + SLICE);
    const isLast = this.offset + SLICE >= input.length;
    const borrowed = session ?? this.openForSlice();
    const part = engine.deflatePart(borrowed, slice, isLast && (flags & FIN) !== 0);
    if (session === undefined) engine.release(borrowed);
    this.offset += SLICE;
    this.parts.push(part);
    this.length += part.length;
    if (!isLast) return undefined;

    const isWhole = (flags & FIN) !== 0 && (flags & OPCODE) !== CONTINUATION;
    if (isWhole && this.compression.requireGain && this.length >= input.length) {
      // The session has counted bytes that the peer's window will never see.
      if (session !== undefined) engine.forgetWindow(session);
      this.result = { parts: [input], flags: flags & ~COMPRESS };
    }
    this.result ??= { parts: this.parts, flags };
    return this.result;
  }

  /** A session for one slice only, so that giving up part-way leaves nothing to release. */
  private openForSlice(): number {
    const dictionary = this.input.subarray(Math.max(0, this.offset - SLICE), this.offset);
    const sending = { ...this.compression.sending, dictionary };
    return openSession(true, { ...this.compression, sending }, {});
  }

  finish(): Encoded {
    for (;;) {
      const result = this.step();
      if (result !== undefined) return result;
    }
  }
}
