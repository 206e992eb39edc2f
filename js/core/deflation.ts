import {
  COMPRESS,
  CONTINUATION,
  EMPTY,
  engine,
  FIN,
  OPCODE,
  type Session,
} from '../native/engine.js';
import { endsInHalfACharacter, type Payload, stableBytes, toBytes } from './payload.js';
import { type Compression, openSession } from './session.js';

/** About a millisecond of work for zlib at its default level, and as much as a window holds. */
const SLICE = 32 * 1024;

/** A frame's payload as it goes on the wire, and the flags that say which form it has. */
export interface Encoded {
  parts: readonly Uint8Array[];
  flags: number;
  /** The length of the payload before compression. */
  length: number;
}

export function asPlain(payload: Payload, flags: number): Encoded {
  const bytes = toBytes(payload);
  return { parts: [bytes], flags: flags & ~COMPRESS, length: bytes.length };
}

/**
 * Compresses one frame's payload a slice at a time. Nothing else may use the session meanwhile. The
 * slices make one frame, because Safari fails on a compressed message in several.
 */
export class Deflation {
  private readonly parts: Buffer[] = [];
  private offset = 0;
  private length = 0;
  private wireLength = 0;
  private previous: Uint8Array = EMPTY;
  private result: Encoded | undefined = undefined;

  constructor(
    /** Without a session, the result does not refer to earlier messages. */
    private readonly session: Session | undefined,
    private readonly input: Payload,
    private readonly flags: number,
    private readonly compression: Compression,
  ) {}

  /** Returns nothing until the last slice is done. */
  step(): Encoded | undefined {
    if (this.result !== undefined) return this.result;
    const { session, flags } = this;
    const end = this.endOfSlice();
    const slice = this.sliceTo(end);
    const isLast = end >= this.input.length;
    const borrowed = session ?? this.openForSlice();
    let part: Buffer;
    try {
      part = engine.deflatePart(borrowed, slice, isLast && (flags & FIN) !== 0);
    } finally {
      if (session === undefined) engine.release(borrowed);
    }
    // Connections may share this work, so a step that fails must leave it as it was.
    const wireLength = this.wireLength + part.length;
    const isWhole = (flags & FIN) !== 0 && (flags & OPCODE) !== CONTINUATION;
    const isFutile = this.compression.requireGain && wireLength >= this.length + slice.length;
    if (isLast && isWhole && isFutile) {
      // The session has counted bytes that the peer's window will never see.
      if (session !== undefined) engine.forgetWindow(session);
      this.result = asPlain(stableBytes(this.input), flags);
      return this.result;
    }
    this.offset = end;
    this.parts.push(part);
    this.previous = slice;
    this.length += slice.length;
    this.wireLength = wireLength;
    if (isLast) this.result = { parts: this.parts, flags, length: this.length };
    return this.result;
  }

  finish(): Encoded {
    for (;;) {
      const result = this.step();
      if (result !== undefined) return result;
    }
  }

  private endOfSlice(): number {
    const { input } = this;
    const end = this.offset + SLICE;
    if (end >= input.length) return input.length;
    return typeof input === 'string' && endsInHalfACharacter(input[end - 1]) ? end - 1 : end;
  }

  private sliceTo(end: number): Uint8Array {
    const { input, offset } = this;
    if (typeof input === 'string') return Buffer.from(input.slice(offset, end));
    return input.subarray(offset, end);
  }

  /** A session for one slice only, so that giving up part-way leaves nothing to release. */
  private openForSlice(): Session {
    const sending = { ...this.compression.sending, dictionary: this.previous };
    return openSession(true, { ...this.compression, sending }, {});
  }
}
