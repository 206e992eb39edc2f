import type { Encoded } from '../../core/deflation.js';
import type { Callback } from '../../core/errors.js';
import { failureError } from '../../core/failures.js';
import type { Payload } from '../../core/payload.js';
import type { Compression } from '../../core/session.js';
import {
  CLOSE,
  COMPRESS,
  engine,
  FIN,
  type IsFull,
  MASK,
  MAX_INLINE,
  OPCODE,
  OWN_KEY,
  type Session,
  TEXT,
} from '../../native/engine.js';
import { nextTick } from '../../scheduler/clock.js';
import { runCallback } from '../../transport/callbacks.js';
import type { Transport } from '../../transport/transport.js';
import type { Log } from '../log.js';
import type { Probes } from './probes.js';
import { isCounted, type RateWindow } from './send-rate.js';

type MaskGenerator = (mask: Buffer) => void;

const FRAME_NAMES: Record<number, string> = {
  0: 'continuation',
  1: 'text',
  2: 'binary',
  8: 'close',
  9: 'ping',
  10: 'pong',
};

const ownKey = Buffer.alloc(4);

export interface WriterOwner {
  readonly log: Log | undefined;
  /** A frame could not be made. What is queued stays there, and is never written. */
  onOutputFailed(error: Error): void;
}

/** Writes frames in the order of its calls. It throws nothing of its own; see `fail`. */
export class Writer {
  readonly session: Session;
  probes: Probes | undefined = undefined;
  /** It counts frames as they are staged, so with it each is written at once. */
  rate: RateWindow | undefined = undefined;
  /** The frames that have been written stop inside a message. */
  inMessage = false;
  /** The queue is working off data that was given in an earlier turn. */
  hasBacklog = false;
  private hasClosed = false;
  private failure: Error | undefined = undefined;

  constructor(
    readonly transport: Transport,
    readonly compression: Compression | undefined,
    private readonly generateMask: MaskGenerator | undefined,
    private readonly owner: WriterOwner,
  ) {
    this.session = transport.session;
  }

  /** Nothing may follow a close frame. */
  get isOpen(): boolean {
    return !this.hasClosed && this.isWritable;
  }

  get isWritable(): boolean {
    return this.failure === undefined && this.transport.isWritable;
  }

  /**
   * Ends all writing, because a later frame might continue the lost one, or refer to its bytes.
   * `callback` is that of the lost frame.
   */
  fail(error: Error, callback?: Callback): void {
    if (callback !== undefined) nextTick(runCallback, callback, error);
    if (this.failure !== undefined) return;
    this.failure = error;
    this.owner.onOutputFailed(error);
  }

  /** One frame of at most `MAX_INLINE`, which the addon copies, and compresses if `flags` say so. */
  frame(payload: Payload, flags: number, callback: Callback | undefined, mayFlush = true): void {
    if (this.failure !== undefined) return this.fail(this.failure, callback);
    let isFull: IsFull;
    try {
      this.owner.log?.frame('send', FRAME_NAMES[flags & OPCODE], payload);
      const hasOwnKey = this.generateMask !== undefined && (flags & MASK) !== 0;
      const key = hasOwnKey ? maskKey(this.generateMask) : 0;
      const all = hasOwnKey ? flags | OWN_KEY : flags;
      isFull =
        typeof payload === 'string'
          ? engine.sendText(this.session, payload, all, key)
          : engine.sendBytes(this.session, payload, all, key);
    } catch (thrown) {
      return this.fail(failureError(thrown), callback);
    }
    this.note(flags);
    this.transport.staged(
      (isFull || this.rate !== undefined) && mayFlush,
      callback,
      (flags & COMPRESS) !== 0,
    );
    if ((flags & OPCODE) < CLOSE) this.probes?.wrote(payload.length);
  }

  /** One data frame for `message`. Unless the frame is masked, the parts must never change. */
  assembledFrame(message: Payload, frame: Encoded, callback: Callback | undefined): void {
    if (this.failure !== undefined) return this.fail(this.failure, callback);
    const { parts, flags, length } = frame;
    let wire: Uint8Array[];
    let offset = 0;
    try {
      this.owner.log?.frame('send', FRAME_NAMES[flags & OPCODE], message);
      const key = flags & MASK ? maskKey(this.generateMask) : 0;
      wire = parts.map((part) => {
        // Compressed parts are this frame's own, and masking them in place spares a long copy.
        const target = flags & MASK && !(flags & COMPRESS) ? Buffer.allocUnsafe(part.length) : part;
        if (flags & MASK) engine.mask(part, target, key, offset);
        offset += part.length;
        return target;
      });
      engine.sendHeader(this.session, flags | OWN_KEY, length, offset, key);
    } catch (thrown) {
      return this.fail(failureError(thrown), callback);
    }
    this.note(flags);
    this.bytes(wire, callback, (flags & COMPRESS) !== 0);
    this.probes?.wrote(offset);
  }

  /** Frames that were encoded elsewhere. They must never change. */
  encodedFrames(
    parts: readonly Uint8Array[],
    isCompressed: boolean,
    fin: boolean,
    callback: Callback | undefined,
  ): void {
    if (this.failure !== undefined) return this.fail(this.failure, callback);
    this.note((this.inMessage ? 0 : TEXT) | (fin ? FIN : 0));
    if (isCompressed) engine.forgetWindow(this.session);
    this.bytes(parts, callback, false);
  }

  private note(flags: number): void {
    const opcode = flags & OPCODE;
    if (opcode < CLOSE) this.inMessage = (flags & FIN) === 0;
    else if (opcode === CLOSE) this.hasClosed = true;
    if (this.rate !== undefined && isCounted(opcode)) this.rate.count();
  }

  private bytes(
    parts: readonly Uint8Array[],
    callback: Callback | undefined,
    isCompressed: boolean,
  ): void {
    const isLong = parts.reduce((sum, part) => sum + part.length, 0) > MAX_INLINE;
    if (isLong) return this.transport.writeThrough(parts, callback, isCompressed);
    let isFull = false;
    try {
      for (const part of parts) isFull = engine.sendRaw(this.session, part);
    } catch (thrown) {
      return this.fail(failureError(thrown), callback);
    }
    this.transport.staged(isFull || this.rate !== undefined, callback, isCompressed);
  }
}

export function maskKey(generateMask: MaskGenerator | undefined): number {
  if (generateMask === undefined) return engine.randomKey();
  generateMask(ownKey.fill(0));
  return ownKey.readUInt32LE();
}
