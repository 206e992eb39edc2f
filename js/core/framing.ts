// What goes into the frames that an application asks for.

import type { Blob } from 'node:buffer';
import { types } from 'node:util';
import { BINARY, COMPRESS, CONTINUATION, EMPTY, FIN, TEXT } from '../native/engine.js';
import { codedError } from './errors.js';
import { byteLength, type Payload, toBytes } from './payload.js';
import type { Compression } from './session.js';

/** How `send` frames a message. */
export interface SendOptions {
  /**
   * Whether the message is sent as binary. By default a string or a number is text, and anything
   * else is binary.
   */
  binary?: boolean | undefined;
  /** Whether to compress the message, if compression was negotiated. The default is `true`. */
  compress?: boolean | undefined;
  /**
   * Whether this ends the message. `false` leaves it open for further fragments. The default is
   * `true`.
   */
  fin?: boolean | undefined;
  /**
   * Whether to mask the frame. By default a client does and a server does not, as peers require.
   */
  mask?: boolean | undefined;
}

const MAX_CONTROL_PAYLOAD = 125;

/** Whether a message of this length is worth compressing, by the rule of `ws`. */
export function compresses(compression: Compression | undefined, data: Payload | Blob): boolean {
  if (compression === undefined) return false;
  return compression.sending.contextTakeover || byteLength(data) >= compression.threshold;
}

/** Gives each data frame its flags. The first frame of a message decides for the rest. */
export class Framing {
  /** The flags of the next frame, while a message is unfinished. */
  private continuation: number | undefined = undefined;

  get inMessage(): boolean {
    return this.continuation !== undefined;
  }

  /** Takes note of frames that were encoded elsewhere. */
  follow(isInMessage: boolean): void {
    this.continuation = isInMessage ? (this.continuation ?? CONTINUATION) : undefined;
  }

  next(binary: boolean, compress: boolean, fin: boolean): number {
    const flags = this.continuation ?? (binary ? BINARY : TEXT) | (compress ? COMPRESS : 0);
    this.continuation = fin ? undefined : CONTINUATION | (flags & COMPRESS);
    return fin ? flags | FIN : flags;
  }
}

export function checkControlPayload(data: Payload | Blob): void {
  if (byteLength(data) <= MAX_CONTROL_PAYLOAD) return;
  const message = `The data size must not be greater than ${MAX_CONTROL_PAYLOAD} bytes`;
  throw codedError('WS_ERR_INVALID_ARGUMENT', message, RangeError);
}

/** RFC 6455, section 7.4: 1004 is reserved, and 1005, 1006 and 1015 are never sent. */
function isSendableCode(code: unknown): boolean {
  if (typeof code !== 'number' || (code >= 1004 && code < 1007)) return false;
  return (code >= 1000 && code <= 1014) || (code >= 3000 && code <= 4999);
}

export function closePayload(code: number | undefined, reason: Payload | undefined): Buffer {
  if (code === undefined) return EMPTY;
  const invalid = (message: string, Type: ErrorConstructor): Error =>
    codedError('WS_ERR_INVALID_ARGUMENT', message, Type);
  if (!isSendableCode(code)) {
    throw invalid('First argument must be a valid error code number', TypeError);
  }
  const text = reason?.length ? reason : EMPTY;
  if (Buffer.byteLength(text) > MAX_CONTROL_PAYLOAD - 2) {
    throw invalid(
      `The message must not be greater than ${MAX_CONTROL_PAYLOAD - 2} bytes`,
      RangeError,
    );
  }
  if (typeof text !== 'string' && !types.isUint8Array(text)) {
    throw invalid('Second argument must be a string or a Uint8Array', TypeError);
  }
  const bytes = toBytes(text);
  const payload = Buffer.allocUnsafe(2 + bytes.length);
  payload.set(bytes, payload.writeUInt16BE(code));
  return payload;
}
