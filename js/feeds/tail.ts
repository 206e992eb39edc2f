// The publishes of a topic that wait for subscribers who are not live yet.

import type { Seq } from '../topics/seq.js';
import { LEAST_SIZE } from '../topics/shared-message.js';
import type { Entry } from './entry.js';
import type { Outlet } from './outlet.js';

/**
 * A point between two publishes. Each leads to the next, so subscribers that wait share one list,
 * and whatever none of them can reach is collected.
 */
export class Point {
  next: { entry: Entry; after: Point } | undefined = undefined;

  /** `offset` is the size of all publishes before this point. */
  constructor(readonly offset: number) {}
}

/** What appending one publish has done. */
export interface Appended {
  size: number;
  recipients: number;
  /** The cursors whose connections it may have taken past their backpressure limit. */
  toCheck: Cursor[];
}

export class Tail {
  end = new Point(0);
  readonly cursors = new Set<Cursor>();

  append(entry: Entry): Appended {
    const size = Math.max(entry.publication.payload.length, LEAST_SIZE);
    const after = new Point(this.end.offset + size);
    this.end.next = { entry, after };
    this.end = after;
    const appended: Appended = { size, recipients: 0, toCheck: [] };
    for (const cursor of this.cursors) {
      const { outlet } = cursor;
      if (entry.isFor(outlet.connection)) appended.recipients++;
      if (outlet.wait(size)) appended.toCheck.push(cursor);
    }
    return appended;
  }
}

/** Where one subscriber stands in a tail. All that follows it counts toward the connection's limit. */
export class Cursor {
  private at: Point;

  /** `floor` is the newest number before the cursor, which a snapshot must reach. */
  constructor(
    private readonly tail: Tail,
    readonly outlet: Outlet,
    public floor: Seq | undefined,
  ) {
    this.at = tail.end;
    tail.cursors.add(this);
  }

  /** Passes the next publish, and returns it. */
  take(): Entry | undefined {
    const { next } = this.at;
    if (next !== undefined) this.moveTo(next.after);
    return next?.entry;
  }

  /** Passes the publishes before an offset. */
  skipTo(offset: number): void {
    while (this.at.offset < offset && this.take());
  }

  /** Goes back to `point`, unless that is no earlier. */
  rewind(point: Point, floor: Seq | undefined): void {
    if (point.offset >= this.at.offset) return;
    this.moveTo(point);
    this.floor = floor;
  }

  /** Applies the connection's limit. `newest` is the size of the publish that came last. */
  checkLimit(newest: number): void {
    const { outlet, tail } = this;
    while (outlet.isOverLimit(newest) && tail.cursors.has(this)) {
      const entry = this.take();
      if (entry === undefined) return;
      outlet.refuse(entry);
    }
  }

  close(): void {
    this.moveTo(this.tail.end);
    this.tail.cursors.delete(this);
  }

  private moveTo(point: Point): void {
    this.outlet.waiting += this.at.offset - point.offset;
    this.at = point;
  }
}
