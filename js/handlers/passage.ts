import type { Connection, Observer } from '../connection/connection.js';
import type { FrameOptions } from '../connection/outbound/outbound.js';
import { CLOSED, OPEN } from '../connection/states.js';
import { Mailbox } from '../promises/mailbox.js';
import type { Message } from '../promises/receive.js';
import type { MessageReader } from '../promises/source.js';
import { type Reply, sendReply } from './reply.js';

/** What a passage tells its relay. */
interface PassageOwner {
  /** The source has closed, and all that came from it has been passed on or had nowhere to go. */
  onEmptied(): void;
  onHookFailed(error: unknown): void;
}

type Hook = (message: Message) => Promise<Reply>;

/**
 * One direction of a relay. It asks the source's mailbox for a message whenever the target has
 * room, so the mailbox does the waiting, and stops the reading once too much waits.
 */
export class Passage implements MessageReader, Observer {
  /** Without a hook a message goes from the inbox to the target's frame, which is its one copy. */
  readonly copies: boolean;
  private readonly mailbox: Mailbox;
  /** It is `null` if there will never be one. */
  private target: Connection | null | undefined = undefined;
  private text!: FrameOptions;
  private binary!: FrameOptions;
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
    if (target !== null) {
      this.text = {
        binary: false,
        compress: true,
        fin: true,
        mask: !target.isServer,
        ignoresLimit: true,
      };
      this.binary = { ...this.text, binary: true };
      target.observe(this);
    }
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
    target.send(data, isBinary ? this.binary : this.text);
    return this.goOn();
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
      this.owner.onHookFailed(error);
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
