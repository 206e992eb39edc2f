import { Fifo } from '../collections/fifo.js';
import type { Connection } from '../connection/connection.js';
import { Pause } from '../connection/inbound/inbound.js';
import { OPEN } from '../connection/states.js';
import { codedError } from '../core/errors.js';
import { lostPayloads, type Piece } from '../native/records.js';
import { BRIEFLY, Patience } from './patience.js';

/** Reading stops once this much is unread. */
export const LIMIT = 64 * 1024;
/** A closing connection keeps far more, since the peer's close frame comes behind its messages. */
export const CLOSING_LIMIT = 16 * 1024 * 1024;
/** About what a piece costs to keep, besides its bytes. */
export const OVERHEAD = 128;

/** A piece with bytes of its own. */
class KeptPiece implements Piece {
  readonly isBinary: boolean;
  readonly endsFrame: boolean;
  readonly endsMessage: boolean;
  readonly length: number;

  constructor(
    piece: Piece,
    private readonly bytes: Buffer,
    readonly startsMessage: boolean,
  ) {
    this.isBinary = piece.isBinary;
    this.endsFrame = piece.endsFrame;
    this.endsMessage = piece.endsMessage;
    this.length = bytes.length;
  }

  borrow(): Buffer {
    if (this.bytes.length < this.length) throw lostPayloads();
    return this.bytes;
  }

  keep(): Buffer {
    return this.borrow();
  }

  keepApart(): Buffer {
    return this.borrow();
  }
}

/**
 * The pieces that wait for a reader. It pauses the connection's input while there are too many.
 * A closing connection must end even if nobody reads, so there it may give up, and then says so.
 */
export class Unread {
  private readonly pieces = new Fifo<Piece>();
  /** A message that was joined from earlier pieces, and comes before `pieces`. */
  private joined: Piece | undefined = undefined;
  private size = 0;
  /** It runs while a closing connection waits for the reader to make room. */
  private patience: Patience | undefined = undefined;
  private isTerminated = false;
  /** What comes from now on is discarded. */
  hasGivenUp = false;

  constructor(private readonly connection: Connection) {}

  get first(): Piece | undefined {
    return this.joined ?? this.pieces.peek();
  }

  /** `isAwaited` says that a reader is about to take it. */
  push(piece: Piece, isAwaited: boolean): void {
    if (this.hasGivenUp) {
      const message = 'The connection closed with more unread messages than can be kept';
      this.connection.stopSending(codedError('WS_ERR_MESSAGES_DISCARDED', message));
    } else {
      const bytes = isAwaited ? piece.keep() : piece.keepApart();
      this.pieces.push(new KeptPiece(piece, bytes, piece.startsMessage));
      this.size += piece.length + OVERHEAD;
    }
  }

  discardAll(): void {
    while (this.first !== undefined) this.dropFirst();
  }

  dropFirst(): void {
    this.size -= ((this.joined ?? this.pieces.shift()) as Piece).length + OVERHEAD;
    this.joined = undefined;
    this.patience?.renew();
  }

  /** Puts a whole message in the place of its last piece, which is the first that is here. */
  replaceFirst(last: Piece, message: Buffer): void {
    this.dropFirst();
    this.joined = new KeptPiece(last, message, true);
    this.size += message.length + OVERHEAD;
  }

  /** The connection must end soon, so it waits only for a reader that keeps reading. */
  hurry(): void {
    this.isTerminated = true;
    this.stopWaiting();
    this.review();
  }

  /** Pauses or resumes the input, after a change here or in the connection's state. */
  review(): void {
    const { connection, size } = this;
    if (!connection.hasOpened) return;
    const isOpen = connection.state === OPEN && !connection.inbound.hasInputEnded;
    const isFull = size > (isOpen ? LIMIT : CLOSING_LIMIT);
    const waits = isFull && !this.hasGivenUp && !connection.transport.isClosed;
    if (waits) connection.inbound.pause(Pause.unread);
    else if (size === 0 || !isOpen) connection.inbound.resume(Pause.unread);

    if (waits && !isOpen) this.startWaiting();
    else this.stopWaiting();
  }

  private startWaiting(): void {
    const limit = this.isTerminated ? BRIEFLY : this.connection.closeTimeout;
    this.patience ??= new Patience(limit, () => {
      this.hasGivenUp = true;
      this.review();
    });
  }

  private stopWaiting(): void {
    this.patience?.stop();
    this.patience = undefined;
  }
}
