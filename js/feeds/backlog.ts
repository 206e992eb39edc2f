import type { Entry } from './entry.js';

/** What even an empty message counts toward a subscriber's limit, as it does in a queue. */
const LEAST_SIZE = 64;

/**
 * A point in the publishes of a topic. Each leads to the next, so subscribers that wait share one
 * list, and whatever none of them can reach is collected.
 */
export class Backlog {
  /** The publish that came next, and the point after it. */
  next: { entry: Entry; rest: Backlog } | undefined = undefined;

  /** `offset` is the size of all publishes before this point. */
  constructor(readonly offset: number) {}

  /** Returns the new end. */
  append(entry: Entry): Backlog {
    const size = Math.max(entry.publication.payload.length, LEAST_SIZE);
    this.next = { entry, rest: new Backlog(this.offset + size) };
    return this.next.rest;
  }
}
