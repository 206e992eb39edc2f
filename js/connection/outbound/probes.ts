// A probe is a numbered ping of our own. Its answer shows that the peer's program has read all that
// came before it, which nothing else can show through the buffers of kernels and proxies.

import { MAX_INLINE } from '../../native/engine.js';
import type { Transport } from '../../transport/transport.js';

/** A probe's payload is these four bytes, which spell "mlrc", and then its number in six bytes. */
const MARK = 0x6d6c7263;
const LENGTH = 10;
/** Both `ws` and Millrace drop a peer that they owe 60 pongs, so this stays below that. */
const MAX_UNANSWERED = 48;

export interface ProbeOwner {
  /** Stages a ping ahead of all that is queued, or returns false if none may be written now. */
  writeProbe(payload: Buffer): boolean;
  /** `holdsData` may have become true. */
  onProbesExhausted(): void;
}

export class Probes {
  /** The number of the last probe. The first is 1. */
  sent = 0;
  /** The highest number that has come back. A peer may answer only the newest of several pings. */
  answered = 0;
  /** Data does not wait for an answer, because none seems to be coming. */
  isOverdue = false;
  /** No answer can come any more. */
  isStopped = false;
  private wireBytesAtProbe = 0;
  private untilCheck: number;
  private probeAfterGap = 0;

  constructor(
    private readonly transport: Transport,
    /** A probe follows each so many bytes of data. With `Infinity`, only `send` makes one. */
    readonly spacing: number,
    private readonly owner: ProbeOwner,
  ) {
    this.untilCheck = spacing;
  }

  /**
   * More data would have to go without probes, and so it waits for an answer. A paused socket
   * could never read that answer.
   */
  get holdsData(): boolean {
    const mayWait = this.spacing !== Infinity && !this.isOverdue && !this.isStopped;
    return this.isExhausted && mayWait && !this.transport.socket.isPaused();
  }

  /** The peer may be working through a long stretch of data in which it has nothing to answer. */
  get hasGap(): boolean {
    return this.answered < this.probeAfterGap;
  }

  private get isExhausted(): boolean {
    return this.sent - this.answered >= MAX_UNANSWERED;
  }

  /** Returns whether a probe went out. */
  send(): boolean {
    if (this.isExhausted || this.isStopped) return false;
    const payload = Buffer.allocUnsafe(LENGTH);
    payload.writeUIntBE(this.sent + 1, payload.writeUInt32BE(MARK), 6);
    if (!this.owner.writeProbe(payload)) return false;
    this.sent++;
    if (this.spacing === Infinity) return true;
    const { wireBytes } = this.transport.counters.sent;
    const isAfterGap = wireBytes - this.wireBytesAtProbe > 2 * (this.spacing + MAX_INLINE);
    if (isAfterGap) this.probeAfterGap = this.sent;
    this.wireBytesAtProbe = wireBytes;
    this.untilCheck = this.spacing;
    if (this.isExhausted) this.owner.onProbesExhausted();
    return true;
  }

  /** Follows a data frame of about `length` bytes. */
  wrote(length: number): void {
    this.untilCheck -= length;
    if (this.untilCheck <= 0) this.sendIfDue();
  }

  /** Only the addon knows what compression and publishes have put on the wire. */
  sendIfDue(): void {
    this.untilCheck = this.wireBytesAtProbe + this.spacing - this.transport.counters.sent.wireBytes;
    if (this.untilCheck <= 0 && !this.send()) this.untilCheck = this.spacing;
  }

  /** The number of the probe that a pong answers, or 0 if it answers none. */
  numberIn(pong: Buffer): number {
    if (pong.length !== LENGTH || pong.readUInt32BE() !== MARK) return 0;
    const number = pong.readUIntBE(4, 6);
    return number <= this.sent ? number : 0;
  }

  takeAnswer(number: number): void {
    this.answered = number;
    this.isOverdue = false;
  }
}
