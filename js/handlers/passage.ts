import type { Connection, Observer } from '../connection/connection.js';
import type { FrameOptions } from '../connection/outbound/outbound.js';
import { CLOSED, OPEN } from '../connection/states.js';
import type { Piece } from '../native/records.js';
import { Mailbox, type StandingReader } from '../promises/mailbox.js';
import type { Message } from '../promises/receive.js';
import { type Reply, sendReply } from './reply.js';

/** What a passage tells its relay. */
interface PassageOwner {
  /** The source has closed, and all that came from it has been passed on or had nowhere to go. */
  onEmptied(): void;
  /** A message could not be passed on, which is nearly always the hook's doing. */
  onFailed(error: unknown): void;
}

type Hook = (message: Message) => Promise<Reply>;

/** Shared by all relays, so that they stay in the processor's cache. */
const FRAMES: readonly FrameOptions[] = [false, true].flatMap((mask) =>
  [false, true].map((binary) => ({ binary, compress: true, fin: true, mask, ignoresLimit: true })),
);

function send(target: Connection, data: Buffer, isBinary: boolean): void {
  target.send(data, FRAMES[(target.isServer ? 0 : 2) + (isBinary ? 1 : 0)]);
}

/**
 * One direction of a relay. It asks the source's mailbox for a message whenever the target has
 * room, so the mailbox does the waiting, and stops the reading once too much waits.
 */
export class Passage implements StandingReader, Observer {
  /** Without a hook a message goes from the inbox to the target's frame, which is its one copy. */
  readonly copies: boolean;
  private readonly mailbox: Mailbox;
  /** It is `null` if there will never be one. */
  private target: Connection | null | undefined = undefined;
  /** A request is with the mailbox, or a message with the hook. */
  private isBusy = false;

  constructor(
    private readonly source: Connection,
    private readonly hook: Hook | undefined,
    private readonly owner: PassageOwner,
  ) {
    this.copies = hook === undefined;
    this.mailbox = Mailbox.of(source);
    this.mailbox.beginLoop();
    source.observe({ closed: () => this.ask() });
  }

  get hasUnread(): boolean {
    return this.mailbox.hasUnread;
  }

  /** Lets the messages go to a connection that has opened, or with `null` to nobody. */
  leadTo(target: Connection | null): void {
    this.target = target;
    target?.observe(this);
    this.ask();
  }

  drained(): void {
    this.ask();
  }

  closing(): void {
    this.ask();
  }

  message(data: Buffer, isBinary: boolean): boolean {
    const { target, hook } = this;
    if (target?.state !== OPEN) return this.goOn();
    if (hook !== undefined) {
      void this.consult(hook, { data, isBinary }, target);
      return true;
    }
    try {
      send(target, data, isBinary);
    } catch (error) {
      this.owner.onFailed(error);
    }
    return this.goOn();
  }

  takesAlso(piece: Piece): boolean {
    const { target } = this;
    if (!this.copies || target?.state !== OPEN || target.isCongested) return false;
    send(target, piece.borrow(), piece.isBinary);
    return true;
  }

  ended(): void {
    this.mailbox.endLoop();
    this.owner.onEmptied();
  }

  private async consult(hook: Hook, message: Message, target: Connection): Promise<void> {
    try {
      const reply = await hook(message);
      await sendReply(target, reply, { binary: message.isBinary && undefined, ignoresLimit: true });
    } catch (error) {
      this.owner.onFailed(error);
    }
    this.goOn();
  }

  private goOn(): true {
    this.isBusy = false;
    this.ask();
    return true;
  }

  private ask(): void {
    const { source, target } = this;
    if (this.isBusy || target === undefined) return;
    // What a closed source has left is in memory already. In the target's queue, with the close
    // frame behind it, it waits only for as long as `closeTimeout` allows.
    if (target?.isCongested && target.state === OPEN && source.state !== CLOSED) return;
    this.isBusy = true;
    this.mailbox.request(this);
  }
}
