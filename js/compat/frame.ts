import { maskKey } from '../connection/outbound/writer.js';
import { type Payload, toBytes } from '../core/payload.js';
import { openSession } from '../core/session.js';
import { engine, FIN, MASK, OPCODE, OWN_KEY, RSV1 } from '../native/engine.js';

/** How `Sender.frame` encodes a frame. */
export interface FrameOptions {
  /**
   * The kind of frame: 0 continues a message, 1 is text, 2 is binary, 8 closes, 9 is a ping and 10
   * is a pong.
   */
  opcode: number;
  /** Whether the frame ends its message. */
  fin?: boolean | undefined;
  /** Marks a message whose data is already compressed. */
  rsv1?: boolean | undefined;
  /** Masks the payload, as a client's frames must be. */
  mask?: boolean | undefined;
  /** Fills the four bytes of the masking key, in place of random ones. */
  generateMask?: ((mask: Buffer) => void) | undefined;
  /** Has no effect: `data` is never changed. */
  readOnly?: boolean | undefined;
}

/** Only ever writes headers, which depend on no state. */
const session = openSession(true, undefined, {});

/** One frame, as buffers to be written in order. */
export function frame(data: Payload, options: FrameOptions): Buffer[] {
  const bytes = toBytes(data);
  const key = options.mask ? maskKey(options.generateMask) : 0;
  const head = (options.opcode & OPCODE) | (options.fin ? FIN : 0) | (options.rsv1 ? RSV1 : 0);
  engine.sendHeader(session, head | (options.mask ? MASK | OWN_KEY : 0), 0, bytes.length, key);
  const header = engine.take(session) as Buffer;
  if (bytes.length === 0) return [header];
  if (key === 0) return [header, bytes as Buffer];
  const masked = Buffer.allocUnsafe(bytes.length);
  engine.mask(bytes, masked, key, 0);
  return [header, masked];
}
