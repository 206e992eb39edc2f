import type { Connection } from '../connection/connection.js';
import type { Outbound } from '../connection/outbound/outbound.js';
import type { Entry } from './entry.js';

/** How often the limit is looked at while waiting publishes grow to it. */
const LIMIT_CHECKS = 64;

/** A connection as feeds see it: its queue, and its limit, which all its topics share. */
export class Outlet {
  /** Bytes of publishes that wait for a snapshot or a replay, outside the queue. */
  waiting = 0;

  private readonly limit: number;

  constructor(readonly connection: Connection) {
    this.limit = connection.features.backpressure.publishLimit;
  }

  private get outbound(): Outbound {
    return this.connection.outbound;
  }

  /** The reader has caught up, so a snapshot would reach it fresh. */
  get isClear(): boolean {
    const { mark } = this.connection.features.backpressure;
    return this.outbound.size <= Math.min(mark, this.limit / 2);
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
    const size = this.outbound.size + this.waiting;
    return size > this.limit && size > newest;
  }

  /** Snapshots and replays leave half of the limit to live publishes. */
  hasRoom(entry: Entry): boolean {
    const { size } = this.outbound;
    return size === 0 || size + entry.message.size <= this.limit / 2;
  }

  queue(entry: Entry): void {
    this.outbound.queuePublish(entry.message);
  }

  pump(): void {
    this.outbound.pump();
  }

  /** Drops the message or the connection, as the `onLimit` option says. */
  refuse(entry: Entry): void {
    this.outbound.refuse(entry.message, this.limit);
  }
}
