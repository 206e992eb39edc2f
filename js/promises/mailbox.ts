import type { Connection, Observer } from '../connection/connection.js';
import type { Consumer } from '../connection/inbound/delivery.js';
import { Pause } from '../connection/inbound/inbound.js';
import { CLOSED } from '../connection/states.js';
import { codedError } from '../core/errors.js';
import { Escaped, failureError } from '../core/failures.js';
import type { Piece } from '../native/records.js';
import { nextTurn } from '../scheduler/clock.js';
import { IncomingMessageStream } from './message-stream.js';
import { closedError, failureOf } from './outcome.js';
import { type MessageReader, type Reader, Source } from './source.js';
import { Unread } from './unread.js';

/** A request for the next message, as a stream. */
export interface StreamReader extends Reader {
  /** A stream before it that nobody has begun to read is given up, and not waited for. */
  readonly skipsAbandoned: boolean;
  stream(stream: IncomingMessageStream): void;
}

/** A request that can take one message after another without losing its place. */
export interface StandingReader extends MessageReader {
  /** Returns false to be given the message in the usual way, which ends the request. */
  takesAlso(piece: Piece): boolean;
}

/**
 * The consumer of a connection that is read through promises. It has a queue of pieces and a queue
 * of readers, and `match` gives the first of the one to the first of the other. Once nobody asks
 * and there are `message` listeners, it hands them what it has and steps aside.
 */
export class Mailbox extends Source<MessageReader | StreamReader> implements Consumer, Observer {
  /** The only reader, while nothing is unread and nobody listens. Whole messages skip the queues. */
  private standing: StandingReader | undefined = undefined;
  private readonly unread: Unread;
  /** The stream that the pieces of the current message go to. */
  private stream: IncomingMessageStream | undefined = undefined;
  private isMatching = false;
  /** The connection closed with messages waiting and no `close` listener, so a late one is told. */
  private owesClose = false;
  private isMatchDue = false;

  private constructor(private readonly connection: Connection) {
    super(connection.emitter);
    this.unread = new Unread(connection);
    connection.consumer = this;
    connection.errorsAreAwaited = true;
    connection.observe(this);
    this.watchListeners(true);
  }

  static of(connection: Connection): Mailbox {
    return connection.consumer instanceof Mailbox ? connection.consumer : new Mailbox(connection);
  }

  get hasUnread(): boolean {
    return this.unread.first !== undefined;
  }

  failure(): Error | undefined {
    return failureOf(this.connection);
  }

  closedError(): Error {
    return closedError(this.connection);
  }

  isReadyFor(): boolean {
    return true;
  }

  take(piece: Piece): void {
    if (piece.startsMessage && piece.endsMessage && this.standing?.takesAlso(piece)) return;
    this.standing = undefined;
    const isAwaited = this.readers.length > 0 && this.unread.first === undefined;
    if (!this.lend(piece)) this.unread.push(piece, isAwaited);
    this.match();
  }

  resumed(): void {
    this.considerHandOver();
  }

  closing(): void {
    this.unread.review();
  }

  terminated(): void {
    this.unread.hurry();
  }

  closed(): void {
    this.match();
    this.handOver();
    this.owesClose = this.hasUnread && this.emitter.listenerCount('close') === 0;
  }

  /** Spares a copy for a reader that waits and makes its own. Returns whether it took the piece. */
  private lend(piece: Piece): boolean {
    const reader = this.readers.peek();
    if (reader === undefined || !('copies' in reader && reader.copies)) return false;
    const isNext = this.unread.first === undefined && !this.unread.hasGivenUp && !this.isMatching;
    if (!isNext || !piece.startsMessage || !piece.endsMessage || this.hasListeners) return false;
    this.readers.shift();
    return reader.message(piece.borrow(), piece.isBinary);
  }

  protected match(): void {
    // A `message` listener may ask for the next one, which this loop then serves.
    if (this.isMatching) return;
    const { connection, unread } = this;
    this.isMatching = true;
    try {
      while (unread.first !== undefined && this.offer(unread.first));
    } catch (thrown) {
      this.fail(thrown);
    }
    this.isMatching = false;
    unread.review();

    if (connection.state === CLOSED && unread.first === undefined) {
      this.stream?.destroy(closedError(connection));
      this.stream = undefined;
      this.endReaders();
    }
    if (this.isLeftToListeners) this.considerHandOver();
    this.standing = this.findStanding();
  }

  private findStanding(): StandingReader | undefined {
    const reader = this.readers.peek();
    if (reader === undefined || !('takesAlso' in reader) || this.readers.length > 1)
      return undefined;
    const isClear = !this.hasUnread && !this.unread.hasGivenUp && !this.hasListeners;
    return isClear ? (reader as StandingReader) : undefined;
  }

  /** A listener is being added, or a request has been withdrawn. */
  protected override considerHandOver(): void {
    this.standing = undefined;
    super.considerHandOver();
  }

  /** Takes one step with the first piece. Returns false if it has to wait. */
  private offer(piece: Piece): boolean {
    if (this.stream !== undefined) return this.feed(this.stream, piece);
    const reader = this.readers.peek();
    if (reader === undefined) return false;
    if ('stream' in reader) this.startStream(reader, piece);
    else if (piece.startsMessage && piece.endsMessage) this.give(reader, piece);
    else return this.join(piece);
    return true;
  }

  /** Returns false if the rest of the work is for a later turn. */
  private join(piece: Piece): boolean {
    const { delivery } = this.connection;
    if (piece.endsMessage && !delivery.isReadyFor(piece)) {
      this.matchNextTurn();
      return false;
    }
    const whole = delivery.join(piece);
    if (whole === undefined) this.unread.dropFirst();
    else this.unread.replaceFirst(piece, whole);
    return true;
  }

  private matchNextTurn(): void {
    if (this.isMatchDue) return;
    this.isMatchDue = true;
    nextTurn(() => {
      this.isMatchDue = false;
      this.match();
    });
  }

  private give(reader: MessageReader, message: Piece): void {
    const bytes = message.keep();
    this.readers.shift();
    if (!reader.message(bytes, message.isBinary)) return;
    this.unread.dropFirst();
    if (this.hasListeners) this.emit(message);
  }

  private startStream(reader: StreamReader, first: Piece): void {
    this.stream = new IncomingMessageStream(first.isBinary, () => this.match());
    for (const part of this.connection.delivery.takePartial()) this.stream.add(part, false);
    this.readers.shift();
    reader.stream(this.stream);
  }

  /** Returns false if the stream has no room. */
  private feed(stream: IncomingMessageStream, piece: Piece): boolean {
    if (stream.isFull && !stream.destroyed) {
      const next = this.readers.peek();
      const isSkipped = next !== undefined && 'stream' in next && next.skipsAbandoned;
      if (!isSkipped || !stream.isAbandoned) return false;
      const message = 'The loop went on without reading the message';
      stream.destroy(codedError('WS_ERR_MESSAGE_SKIPPED', message));
    }
    const bytes = piece.keep();
    this.unread.dropFirst();
    if (piece.endsMessage) this.stream = undefined;
    stream.add(bytes, piece.endsMessage);
    return true;
  }

  protected override get isAsked(): boolean {
    return super.isAsked || this.stream !== undefined;
  }

  /** If nobody asks, gives the `message` listeners what is unread, and then the connection itself. */
  protected handOver(): void {
    const { connection, unread } = this;
    while (this.isLeftToListeners && connection.consumer === this) {
      if (connection.hasOpened && connection.inbound.isPausedBy(Pause.application)) break;
      const piece = unread.first;
      if (piece !== undefined) {
        unread.dropFirst();
        this.emit(piece);
      } else if (unread.hasGivenUp) {
        break;
      } else {
        connection.consumer = connection.delivery;
        connection.unobserve(this);
        this.watchListeners(false);
        const { closeCode, closeReason = Buffer.alloc(0) } = connection;
        if (this.owesClose) this.emitter.emit('close', closeCode, closeReason);
      }
    }
    unread.review();
  }

  private emit(piece: Piece): void {
    try {
      this.connection.delivery.take(piece);
    } catch (thrown) {
      if (thrown instanceof Escaped) this.connection.onListenerThrew(thrown.thrown);
      else this.fail(thrown);
    }
  }

  /** The first piece is lost, so none that follows it may be given out. */
  private fail(thrown: unknown): void {
    this.unread.discardAll();
    this.connection.inbound.stop();
    this.connection.onInputFailed(failureError(thrown));
  }
}
