import { types } from 'node:util';
import { Assembler } from '../core/assembler.js';
import { asPlain, Deflation } from '../core/deflation.js';
import { type CodedError, codedError, invalidArgument } from '../core/errors.js';
import { failureError } from '../core/failures.js';
import { checkControlPayload, closePayload, compresses, Framing } from '../core/framing.js';
import { booleanOption, type Feature, type Optional } from '../core/options.js';
import { isMessageData, type MessageData, type Payload, toPayload } from '../core/payload.js';
import { type OwnReceiveOptions, readReceiveOptions } from '../core/receive-options.js';
import { type Compression, openSession, releaseWith } from '../core/session.js';
import { violationOf } from '../core/violations.js';
import { compressionFor } from '../handshake/deflate-options.js';
import { type EndpointOptions, readEndpoint } from '../handshake/endpoint-options.js';
import {
  CLOSE,
  COMPRESS,
  EMPTY,
  engine,
  FIN,
  MASK,
  MAX_INLINE,
  OWN_KEY,
  PING,
  PONG,
  type Session,
} from '../native/engine.js';
import { Inbox } from '../native/inbox.js';
import type { Piece, Records } from '../native/records.js';

/** The options of `Protocol`. */
export interface ProtocolOptions extends EndpointOptions, OwnReceiveOptions {
  /** Reports each data frame in place of each whole message. The default is `false`. */
  frames?: Feature<boolean>;
}

/** What `Protocol.receive` found in the peer's bytes. */
export type ProtocolEvent =
  | {
      /** A whole message has arrived. */
      type: 'message';
      /** The bytes of the message, which are UTF-8 if it is text. */
      data: Buffer;
      /** Whether the message was sent as binary, and not as text. */
      isBinary: boolean;
    }
  | {
      /** A data frame has arrived. With the `frames` option, this replaces `message`. */
      type: 'frame';
      /** The payload, unmasked and inflated. Text is validated, but may end inside a character. */
      data: Buffer;
      /** Whether the message was sent as binary, and not as text. */
      isBinary: boolean;
      /** Whether the frame starts its message. */
      first: boolean;
      /** Whether the frame ends its message. */
      fin: boolean;
    }
  | {
      /** A ping or a pong has arrived. To answer a ping, write `pong(data)` yourself. */
      type: 'ping' | 'pong';
      /** The payload, which has at most 125 bytes. */
      data: Buffer;
    }
  | {
      /** A close frame has arrived. No event follows it. */
      type: 'close';
      /** The close code, which is 1005 if the frame had none. */
      code: number;
      /** The close reason in UTF-8, which may be empty. */
      reason: Buffer;
    }
  | {
      /** The peer has broken the protocol or a limit, or memory ran out. No event follows. */
      type: 'error';
      /** Says what went wrong. */
      error: CodedError;
      /** The code with which you should close the connection. */
      closeCode: number;
    };

/** The options of `Protocol.send`. */
export interface EncodeOptions {
  /** Whether the message is sent as binary. By default a string is text, and bytes are binary. */
  binary?: Optional<boolean>;
  /** Whether to compress the message, if compression was negotiated. The default is `true`. */
  compress?: Optional<boolean>;
  /**
   * Whether this frame ends the message. `false` leaves it open for more. The default is `true`.
   */
  fin?: Optional<boolean>;
}

/** One end of a connection, without I/O. Write what its methods return, all of it and in order. */
export class Protocol {
  readonly #session: Session;
  readonly #release: () => void;
  readonly #compression: Compression | undefined;
  readonly #mask: number;
  readonly #reportsFrames: boolean;
  readonly #framing = new Framing();
  #partial: Assembler | undefined;
  #isFirstFrame = true;
  #isDisposed = false;
  #hasInputFailed = false;
  /** Why a frame could not be made. A later one might continue it, or refer to its bytes. */
  #outputFailure: CodedError | undefined;

  /** Makes one end of a connection whose opening handshake is done. */
  constructor(options: ProtocolOptions) {
    const { isServer, deflate, deflateOptions } = readEndpoint(options);
    this.#reportsFrames = booleanOption('frames', options.frames);
    this.#compression = deflate && compressionFor(isServer, deflate, deflateOptions);
    this.#mask = isServer ? 0 : MASK;
    this.#session = openSession(isServer, this.#compression, readReceiveOptions(options));
    this.#release = releaseWith(this, this.#session, this.#compression);
  }

  /** Takes bytes from the peer, split anywhere, and returns the events that they complete. */
  receive(bytes: Uint8Array): ProtocolEvent[] {
    if (!types.isUint8Array(bytes)) throw invalidArgument('The input must be a Uint8Array');
    const session = this.#liveSession();
    const events: ProtocolEvent[] = [];
    try {
      if (!this.#hasInputFailed) this.#decode(session, bytes, events);
    } catch (thrown) {
      this.#hasInputFailed = true;
      this.#partial = undefined;
      events.push({ type: 'error', error: failureError(thrown), closeCode: 1011 });
    }
    return events;
  }

  /** Returns a message, or with `fin: false` a fragment of one, as one frame. */
  send(data: MessageData, options?: Optional<EncodeOptions>): Buffer {
    const payload = checked(data);
    const flags = this.#framing.next(
      options?.binary ?? typeof data !== 'string',
      (options?.compress ?? true) && compresses(this.#compression, payload),
      options?.fin ?? true,
    );
    return this.#frame(payload, flags);
  }

  /** Returns a ping frame. `data` is at most 125 bytes. */
  ping(data: MessageData = EMPTY): Buffer {
    return this.#control(PING, checked(data));
  }

  /** Returns a pong frame. To answer a ping, give it the ping's `data`. */
  pong(data: MessageData = EMPTY): Buffer {
    return this.#control(PONG, checked(data));
  }

  /** Returns a close frame. 1005, as a `close` event reports it, stands for no code. */
  close(code?: number, reason?: string | Uint8Array): Buffer {
    return this.#control(CLOSE, closePayload(code === 1005 ? undefined : code, reason));
  }

  /** Frees the native state now, and not when the object is collected. */
  dispose(): void {
    this.#isDisposed = true;
    this.#release();
  }

  #liveSession(): Session {
    if (this.#isDisposed) throw codedError('WS_ERR_DISPOSED', 'The protocol has been disposed of');
    return this.#session;
  }

  #control(opcode: number, payload: Payload): Buffer {
    checkControlPayload(payload);
    return this.#frame(payload, opcode | FIN);
  }

  #frame(payload: Payload, flags: number): Buffer {
    const session = this.#liveSession();
    if (this.#outputFailure !== undefined) throw this.#outputFailure;
    try {
      if (payload.length > MAX_INLINE) return this.#longFrame(session, payload, flags);
      if (typeof payload === 'string') engine.sendText(session, payload, flags | this.#mask, 0);
      else engine.sendBytes(session, payload, flags | this.#mask, 0);
      return engine.take(session) as Buffer;
    } catch (thrown) {
      this.#outputFailure = failureError(thrown);
      throw this.#outputFailure;
    }
  }

  #longFrame(session: Session, payload: Payload, flags: number): Buffer {
    const compression = flags & COMPRESS ? this.#compression : undefined;
    const encoded = compression
      ? new Deflation(session, payload, flags, compression).finish()
      : asPlain(payload, flags);
    const body = Buffer.concat(encoded.parts);
    const key = this.#mask ? engine.randomKey() : 0;
    engine.sendHeader(
      session,
      encoded.flags | this.#mask | OWN_KEY,
      encoded.length,
      body.length,
      key,
    );
    const header = engine.take(session) as Buffer;
    const frame = Buffer.allocUnsafe(header.length + body.length);
    engine.mask(body, frame.subarray(header.copy(frame)), key, 0);
    return frame;
  }

  #decode(session: Session, bytes: Uint8Array, events: ProtocolEvent[]): void {
    const inbox = Inbox.take();
    for (let input: Uint8Array | undefined = bytes; input !== undefined; ) {
      input = inbox.decode(session, input);
      while (inbox.hasNext) {
        inbox.next();
        const event = inbox.type === 'data' ? this.#dataEvent(inbox) : controlEvent(inbox);
        if (event !== undefined) events.push(event);
      }
    }
    inbox.giveBack();
  }

  /** Returns nothing until a piece ends what is reported: a message, or a frame. */
  #dataEvent(piece: Piece): ProtocolEvent | undefined {
    const isLast = this.#reportsFrames ? piece.endsFrame : piece.endsMessage;
    if (!isLast) {
      this.#partial ??= new Assembler();
      this.#partial.push(piece);
      return undefined;
    }
    const { isBinary, endsMessage: fin } = piece;
    const [data, first] = [this.#partial?.finish(piece) ?? piece.keep(), this.#isFirstFrame];
    this.#partial = undefined;
    this.#isFirstFrame = fin;
    if (!this.#reportsFrames) return { type: 'message', data, isBinary };
    return { type: 'frame', data, isBinary, first, fin };
  }
}

function checked(data: MessageData): Payload {
  if (isMessageData(data)) return toPayload(data);
  throw invalidArgument('The data must be a string or bytes');
}

function controlEvent(record: Records): ProtocolEvent {
  const { type } = record;
  if (type === 'ping' || type === 'pong') return { type, data: record.keepAlone() };
  if (type === 'close') return { type, code: record.value, reason: record.keepAlone() };
  return { type: 'error', ...violationOf(record) };
}
