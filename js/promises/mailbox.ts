import type { Connection, Observer } from '../connection/connection.js';
import type { Consumer } from '../connection/inbound/delivery.js';
import { PAUSED, READER_FULL } from '../connection/inbound/inbound.js';
import { CLOSED, OPEN } from '../connection/states.js';
import { codedError, rethrowLater } from '../core/errors.js';
import { Fifo } from '../core/fifo.js';
import {
  ENDS_MESSAGE,
  IS_BINARY,
  type Source,
  STARTS_MESSAGE,
  WHOLE_MESSAGE,
} from '../native/inbox.js';
import { nextTurn } from '../scheduler/slices.js';
import { IncomingMessageStream } from './message-stream.js';
import { closedError } from './outcome.js';

/** Reading stops once this much is unread. */
const HIGH_WATER_MARK = 64 * 1024;
const PIECE_OVERHEAD = 128;

export interface MessageReader {
  /** It copies what it is given, so it can be lent the bytes. */
  readonly copies: boolean;
  /** Returns false to leave the message for the next reader. */
  message(data: Buffer, isBinary: boolean): boolean;
  /** The connection has closed and nothing is left. */
  ended(): void;
}

export interface StreamReader {
  /** A stream before it that nobody has begun to read is given up, and not waited for. */
  readonly skipsAbandoned: boolean;
  stream(stream: IncomingMessageStream): void;
  ended(): void;
}

type Reader = MessageReader | StreamReader;

interface Piece {
  kind: number;
  bytes: Buffer;
}

/**
 * Keeps a connection's messages until they are asked for, and stops the reading when they are not.
 * Once nobody asks and there are `message` listeners, it hands them what it has and steps aside.
 */
export class Mailbox implements Consumer, Observer {
  /** How many loops are reading. */
  loops = 0;
  private readonly pieces = new Fifo<Piece>();
  private readonly readers = new Fifo<Reader>();
  private size = 0;
  private stream: IncomingMessageStream | undefined = undefined;
  private isDiscarding = false;
  private isReviewDue = false;
  private isPumping = false;
  private readonly onNewListener = (event: string | symbol): void => {
    if (event === 'message') this.reviewSoon();
  };

  private constructor(private readonly connection: Connection) {
    connection.consumer = this;
    connection.errorsAreAwaited = true;
    connection.observe(this);
    connection.emitter.on('newListener', this.onNewListener);
  }

  static of(connection: Connection): Mailbox {
    return connection.consumer instanceof Mailbox ? connection.consumer : new Mailbox(connection);
  }

  request(reader: Reader): void {
    this.readers.push(reader);
    this.pump();
  }

  cancel(reader: Reader): void {
    this.readers.retain((other) => other !== reader);
    this.reviewSoon();
  }

  piece(kind: number, source: Source, start: number, end: number): void {
    if (this.isDiscarding) return;
    const reader = this.readers.peek();
    const isNext = this.pieces.length === 0 && this.stream === undefined && !this.isPumping;
    const isLent = isNext && reader !== undefined && 'copies' in reader && reader.copies;
    const piece = { kind, bytes: isLent ? source.borrow(start, end) : source.keep(start, end) };
    this.pieces.push(piece);
    this.size += piece.bytes.length + PIECE_OVERHEAD;
    this.pump(isLent ? piece : undefined);
  }

  resumed(): void {
    this.reviewSoon();
  }

  closing(): void {
    this.reviewSoon();
  }

  closed(): void {
    this.pump();
    this.review();
  }

  reviewSoon(): void {
    if (this.isReviewDue) return;
    this.isReviewDue = true;
    // A whole turn, so that code which awaits one message after another counts as still asking.
    nextTurn(() => {
      this.isReviewDue = false;
      this.review();
    });
  }

  private get isAsked(): boolean {
    return this.loops > 0 || this.readers.length > 0 || this.stream !== undefined;
  }

  private pump(lent?: Piece): void {
    // A `message` listener may ask for the next one.
    if (this.isPumping) return;
    this.isPumping = true;
    for (let piece = this.pieces.peek(); piece !== undefined; piece = this.pieces.peek()) {
      if (!this.offer(piece, piece === lent)) break;
    }
    this.isPumping = false;
    if (lent !== undefined && this.pieces.peek() === lent) lent.bytes = Buffer.from(lent.bytes);

    const { connection } = this;
    if (connection.state === CLOSED && this.pieces.length === 0) {
      this.stream?.destroy(closedError(connection));
      this.stream = undefined;
      while (this.readers.length > 0) this.readers.shift()?.ended();
    }
    if (this.size > HIGH_WATER_MARK) connection.link?.inbound.hold(READER_FULL);
    else if (this.pieces.length === 0) connection.link?.inbound.release(READER_FULL);
    if (!this.isAsked && (connection.state !== OPEN || this.hasListeners)) this.reviewSoon();
  }

  /** Returns whether to go on to the piece that is now first. */
  private offer(piece: Piece, isLent: boolean): boolean {
    const reader = this.readers.peek();
    const { stream } = this;
    if (stream !== undefined) return this.feed(stream, piece, reader);
    if (reader === undefined) return false;
    if ('stream' in reader) {
      this.readers.shift();
      reader.stream(this.openStream(piece));
      return true;
    }
    return this.hand(reader, piece, isLent);
  }

  private feed(stream: IncomingMessageStream, piece: Piece, next: Reader | undefined): boolean {
    if (stream.isFull && !stream.destroyed) {
      if (!(next !== undefined && 'stream' in next && next.skipsAbandoned && stream.isAbandoned))
        return false;
      stream.destroy(
        codedError('WS_ERR_MESSAGE_SKIPPED', 'The loop went on without reading the message'),
      );
    }
    const isLast = (piece.kind & ENDS_MESSAGE) !== 0;
    this.dropFirst();
    if (isLast) this.stream = undefined;
    stream.add(piece.bytes, isLast);
    return true;
  }

  private openStream(first: Piece): IncomingMessageStream {
    const { delivery } = this.connection;
    this.stream = new IncomingMessageStream((first.kind & IS_BINARY) !== 0, () => this.pump());
    if (delivery.partial !== undefined) this.stream.add(delivery.partial.joined(), false);
    delivery.partial = undefined;
    return this.stream;
  }

  private hand(reader: MessageReader, piece: Piece, isLent: boolean): boolean {
    const { delivery } = this.connection;
    if ((piece.kind & WHOLE_MESSAGE) !== WHOLE_MESSAGE) {
      const whole = delivery.join(piece.kind, piece.bytes)?.joined();
      if (whole === undefined) return this.dropFirst();
      // The whole message takes its last piece's place, in case the reader turns it down.
      this.size += whole.length - piece.bytes.length;
      piece.bytes = whole;
      piece.kind |= STARTS_MESSAGE;
    }
    this.readers.shift();
    if (!reader.message(piece.bytes, (piece.kind & IS_BINARY) !== 0)) {
      // The next reader may keep what it is given.
      if (isLent) piece.bytes = Buffer.from(piece.bytes);
      return true;
    }
    this.dropFirst();
    if (this.hasListeners) {
      const bytes = isLent ? Buffer.from(piece.bytes) : piece.bytes;
      guarded(() => delivery.emit(piece.kind, bytes));
    }
    return true;
  }

  private dropFirst(): true {
    this.size -= (this.pieces.shift() as Piece).bytes.length + PIECE_OVERHEAD;
    return true;
  }

  private get hasListeners(): boolean {
    return this.connection.emitter.listenerCount('message') > 0;
  }

  private review(): void {
    const { connection } = this;
    const inbound = connection.link?.inbound;
    while (!this.isAsked && this.hasListeners && connection.consumer === this) {
      if (inbound?.isHeldBy(PAUSED)) return;
      const piece = this.pieces.peek();
      if (piece === undefined) return this.stepAside();
      this.dropFirst();
      const source = { borrow: () => piece.bytes, keep: () => piece.bytes };
      guarded(() => connection.delivery.piece(piece.kind, source, 0, 0));
    }
    // With nobody reading, a full mailbox would keep the peer's close frame from being seen.
    if (!this.isAsked && connection.state !== OPEN && inbound?.isHeldBy(READER_FULL)) {
      this.isDiscarding = true;
      inbound.release(READER_FULL);
    }
  }

  private stepAside(): void {
    const { connection } = this;
    if (this.isDiscarding) return;
    connection.consumer = connection.delivery;
    connection.unobserve(this);
    connection.emitter.off('newListener', this.onNewListener);
    connection.link?.inbound.release(READER_FULL);
  }
}

function guarded(emit: () => void): void {
  try {
    emit();
  } catch (error) {
    rethrowLater(error);
  }
}
