import { SteadyMap } from '../collections/steady-map.js';
import type { Connection } from '../connection/connection.js';
import { OPEN } from '../connection/states.js';
import { type Expiry, Timed } from '../topics/expiry.js';
import type { Entry } from './entry.js';

/** How often the limit is looked at while waiting publishes grow to it. */
const LIMIT_CHECKS = 64;
/** The most snapshot calls that are under way for one connection. */
const MAX_CALLS = 32;

/** A subscription, as its outlet sees it. */
export interface Reader {
  /** It may now ask for its snapshot. */
  admitted(): void;
  /** Gives up the publishes that wait for it, which its snapshot will include. */
  shed(): void;
  /** Sends more, if there is room. */
  advance(): void;
  /** A message of its topic was dropped at the connection's limit. */
  dropped(): void;
  end(): void;
}

/**
 * A connection as feeds see it: its queue, and its limit, which all its topics share. Snapshots and
 * replays leave half of the limit to live publishes, and are asked for only when they would fit.
 */
export class Outlet {
  /** Bytes of publishes that wait for a snapshot or a replay, outside the queue. */
  waiting = 0;
  /** Bytes of snapshots that have come and are not queued yet. */
  held = 0;
  readonly byTopic = new SteadyMap<string, Reader>();
  private readonly limit: number;
  /** How large the next snapshot may be, going by the last few. */
  private estimate: number;
  /** A call counts until it ends, even if its subscription has left, or a client could start any number. */
  private calls: readonly object[] = [];
  private awaitingRoom: Set<Reader> | undefined = undefined;
  /** Whether some of those may have publishes waiting. */
  private canShed = false;
  private blocked: Set<Reader> | undefined = undefined;
  private readonly timed = new Timed<Outlet>(this);
  private sizeAtPoll = Infinity;

  /** `polled` lists the outlets that wait for their peers to read. */
  constructor(
    readonly connection: Connection,
    private readonly polled: Expiry<Outlet>,
  ) {
    this.limit = connection.features.backpressure.publishLimit;
    this.estimate = this.limit === Infinity ? 0 : this.limit / MAX_CALLS;
  }

  /** The peer has caught up, so a snapshot would reach it fresh. */
  get isClear(): boolean {
    return this.size <= Math.min(this.connection.features.backpressure.mark, this.limit / 2);
  }

  /**
   * Counts a publish that waits, and returns whether to look at the limit. Reading the size of a
   * queue is too slow to do for a crowd at every publish.
   */
  wait(size: number): boolean {
    this.waiting += size;
    return this.waiting % (this.limit / LIMIT_CHECKS) < size;
  }

  /** As in a queue, one message of any size fits when nothing else waits. */
  isOverLimit(newest: number): boolean {
    const size = this.size + this.waiting;
    if (size <= this.limit + this.connection.outbound.headroom || size <= newest) return false;
    if (!this.canShed) return true;
    this.canShed = false;
    for (const reader of this.awaitingRoom ?? []) reader.shed();
    return this.isOverLimit(newest);
  }

  /** Returns whether a reader may ask now. `call` is the one that it would share. */
  mayAsk(call: object | undefined): boolean {
    if (call !== undefined && this.calls.includes(call)) return true;
    return !this.awaitingRoom?.size && this.hasRoomForCall;
  }

  awaitRoom(reader: Reader): void {
    this.awaitingRoom ??= new Set();
    this.awaitingRoom.add(reader);
    this.canShed = true;
    this.pollLater();
  }

  /** Returns false if the call counted already. */
  beginCall(call: object): boolean {
    if (this.calls.includes(call)) return false;
    this.calls = this.calls.concat(call);
    return true;
  }

  endCall(call: object): void {
    this.calls = this.calls.filter((other) => other !== call);
    this.admit();
  }

  /** Returns whether a snapshot that has come may be kept until it is queued. */
  mayHold(bytes: number): boolean {
    this.estimate = Math.max(bytes, this.estimate / 2);
    return this.size + (this.held === 0 ? 0 : this.held + bytes) <= this.limit / 2;
  }

  /** Lets as many readers ask as there is room for. */
  admit(): void {
    for (const reader of this.awaitingRoom ?? []) {
      if (!this.hasRoomForCall) return;
      reader.admitted();
    }
  }

  /** Has the reader advance once the peer has read some more. */
  block(reader: Reader): void {
    this.blocked ??= new Set();
    this.blocked.add(reader);
    this.sizeAtPoll = Infinity;
    this.pollLater();
  }

  /** The reader no longer waits for room of either kind. */
  forget(reader: Reader): void {
    this.awaitingRoom?.delete(reader);
    this.blocked?.delete(reader);
  }

  /** Returns whether a snapshot or a message of a replay may be queued now. */
  makeRoom(entry: Entry): boolean {
    const bytes = entry.message.size;
    if (this.size + bytes <= this.limit / 2) return true;
    if (bytes <= this.limit / 2 || !this.isClear) return false;
    // It can never share the limit with live publishes, so it does not count until it is written.
    this.connection.outbound.headroom = bytes;
    this.pollLater();
    return true;
  }

  /** Drops the message or the connection, as the `onLimit` option says. */
  refuse(entry: Entry): void {
    this.connection.outbound.refuse(entry.message, this.limit);
  }

  poll(): void {
    const { connection, blocked, size } = this;
    if (connection.state !== OPEN) return;
    if (size <= this.limit / 2) connection.outbound.headroom = 0;
    if (blocked !== undefined && (size < this.sizeAtPoll || this.isClear)) {
      this.blocked = undefined;
      for (const reader of blocked) reader.advance();
    }
    this.sizeAtPoll = this.size;
    this.admit();
    if (this.blocked?.size || this.awaitingRoom?.size || connection.outbound.headroom > 0) {
      this.pollLater();
    }
  }

  private get size(): number {
    return this.connection.outbound.size;
  }

  private get hasRoomForCall(): boolean {
    const { length } = this.calls;
    const promised = length === 0 && this.held === 0 ? 0 : this.held + (length + 1) * this.estimate;
    return length < MAX_CALLS && this.size + promised <= this.limit / 2;
  }

  private pollLater(): void {
    if (this.timed.list === undefined) this.polled.add(this.timed);
  }
}
