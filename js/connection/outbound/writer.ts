import type { Encoded } from '../../core/deflation.js';
import type { Callback } from '../../core/errors.js';
import { type Payload, snapshot, toBytes } from '../../core/payload.js';
import type { Compression } from '../../core/session.js';
import {
  CLOSE,
  COMPRESS,
  engine,
  MASK,
  MAX_INLINE,
  OPCODE,
  OWN_KEY,
  type Session,
} from '../../native/engine.js';
import { inThisContext } from '../../transport/callbacks.js';
import type { Transport } from '../../transport/transport.js';
import type { Log } from '../log.js';
import { Fragments, wireLength } from './fragments.js';
import type { Probes } from './probes.js';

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

/** Writes frames in the order of its calls. */
export class Writer {
  readonly session: Session;
  probes: Probes | undefined = undefined;
  /** Safari fails on a compressed message in several frames. */
  splitsCompressed = true;
  /** What is left of a frame that was split. The queue writes it before any other data. */
  fragments: Fragments | undefined = undefined;
  /**
   * Pings may not be written after the close frame, or while a frame that was encoded elsewhere may
   * be incomplete.
   */
  takesPings = true;

  constructor(
    readonly transport: Transport,
    readonly compression: Compression | undefined,
    private readonly generateMask: MaskGenerator | undefined,
    private readonly log: Log | undefined,
  ) {
    this.session = transport.session;
  }

  /** One frame of at most `MAX_INLINE`, which the addon copies, and compresses if `flags` say so. */
  frame(payload: Payload, flags: number, callback: Callback | undefined, mayFlush = true): void {
    this.log?.frame('send', FRAME_NAMES[flags & OPCODE], payload);
    const hasOwnKey = this.generateMask !== undefined && (flags & MASK) !== 0;
    const key = hasOwnKey ? maskKey(this.generateMask) : 0;
    const all = hasOwnKey ? flags | OWN_KEY : flags;
    const opcode = flags & OPCODE;
    if (opcode <= CLOSE) this.takesPings = opcode !== CLOSE;
    const isFull =
      typeof payload === 'string'
        ? engine.sendText(this.session, payload, all, key)
        : engine.sendBytes(this.session, payload, all, key);
    this.transport.staged(isFull && mayFlush, callback, (flags & COMPRESS) !== 0);
    if (opcode < CLOSE) this.probes?.wrote(payload.length);
  }

  /**
   * One data frame for `message`. Unless the frame is masked, the parts must never change. If it is
   * too long to go without probes, it is left in `fragments`.
   */
  assembledFrame(message: Payload, frame: Encoded, callback: Callback | undefined): void {
    const { flags } = frame;
    this.log?.frame('send', FRAME_NAMES[flags & OPCODE], message);
    const spacing = this.probes?.spacing ?? Infinity;
    const isLong = wireLength(frame.parts) > Math.max(spacing, MAX_INLINE);
    if (!isLong || (flags & COMPRESS && !this.splitsCompressed)) {
      return this.dataFrame(frame, callback);
    }
    const isLent = flags & MASK && !(flags & COMPRESS);
    const parts = isLent ? frame.parts.map((part) => toBytes(snapshot(part))) : frame.parts;
    const later = callback && inThisContext(callback);
    this.fragments = new Fragments({ ...frame, parts }, spacing, later);
  }

  nextFragment(fragments: Fragments): void {
    const frame = fragments.take();
    const isLast = fragments.size === 0;
    if (isLast) this.fragments = undefined;
    this.dataFrame(frame, isLast ? fragments.callback : undefined);
  }

  private dataFrame({ parts, flags, length }: Encoded, callback: Callback | undefined): void {
    const key = flags & MASK ? maskKey(this.generateMask) : 0;
    let offset = 0;
    const wire = parts.map((part) => {
      // Compressed parts are this frame's own, and masking them in place spares a long copy.
      const target = flags & MASK && !(flags & COMPRESS) ? Buffer.allocUnsafe(part.length) : part;
      if (flags & MASK) engine.mask(part, target, key, offset);
      offset += part.length;
      return target;
    });
    engine.sendHeader(this.session, flags | OWN_KEY, length, offset, key);
    this.takesPings = true;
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
    this.takesPings = fin;
    if (isCompressed) engine.forgetWindow(this.session);
    this.bytes(parts, callback, false);
  }

  private bytes(
    parts: readonly Uint8Array[],
    callback: Callback | undefined,
    isCompressed: boolean,
  ): void {
    const isLong = wireLength(parts) > MAX_INLINE;
    if (isLong) return this.transport.writeThrough(parts, callback, isCompressed);
    let isFull = false;
    for (const part of parts) isFull = engine.sendRaw(this.session, part);
    this.transport.staged(isFull, callback, isCompressed);
  }
}

export function maskKey(generateMask: MaskGenerator | undefined): number {
  if (generateMask === undefined) return engine.randomKey();
  generateMask(ownKey.fill(0));
  return ownKey.readUInt32LE();
}
