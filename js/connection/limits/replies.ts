// `heartbeat.reply`.

import type { Piece } from '../../native/records.js';
import type { Reply } from '../features.js';

/** Empty fragments add nothing to a message's length, so the pieces that wait are counted too. */
const MAX_HELD = 1024;

export interface ReplyOwner {
  onReply(): void;
  /** Takes each piece that is not part of a reply. */
  onMessagePiece(piece: Piece): void;
}

/** Takes the replies out of a connection's messages. A message waits for as long as it may be one. */
export class Replies {
  private held: Piece[] | undefined = undefined;
  private length = 0;

  constructor(
    private readonly reply: Reply,
    private readonly owner: ReplyOwner,
  ) {}

  take(piece: Piece): void {
    const { reply, owner } = this;
    this.length = (piece.startsMessage ? 0 : this.length) + piece.length;
    if (this.held?.length === MAX_HELD) this.length = Infinity;
    const mayBeReply = this.length <= reply.maxLength;
    if (mayBeReply && !piece.endsMessage) {
      this.held ??= [];
      this.held.push(copyOf(piece));
      return;
    }
    const pieces = [...(this.held ?? []), piece];
    this.held = undefined;
    if (
      mayBeReply &&
      reply.matches(Buffer.concat(pieces.map((it) => it.borrow())), piece.isBinary)
    ) {
      owner.onReply();
    } else {
      for (const each of pieces) owner.onMessagePiece(each);
    }
  }
}

function copyOf(piece: Piece): Piece {
  const { isBinary, startsMessage, endsFrame, endsMessage, length } = piece;
  const bytes = Buffer.from(new Uint8Array(piece.borrow()).buffer);
  const borrow = (): Buffer => bytes;
  const flags = { isBinary, startsMessage, endsFrame, endsMessage };
  return { ...flags, length, borrow, keep: borrow, keepApart: borrow };
}
