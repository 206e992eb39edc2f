// When the callbacks of sends run. Frames share writes, but each callback comes when it would if its
// frame had a write of its own, and in the async context of its send.

import { AsyncResource } from 'node:async_hooks';
import { Fifo } from '../collections/fifo.js';
import type { Callback } from '../core/errors.js';
import { nextTick, nextTurn } from '../scheduler/clock.js';
import { rethrowLater } from '../scheduler/rethrow.js';
import type { Flushable } from '../scheduler/turn.js';

/** A callback that has not run yet. */
export interface Pending {
  readonly callback: Callback;
  /** How its write ended, once it has. Success is `null`, as Node's streams and `ws` report it. */
  outcome: Error | null | undefined;
  /** Whether the callback may run as soon as its write has ended. */
  isDue: boolean;
}

export function runCallback(callback: Callback, outcome: Error | null): void {
  try {
    callback(outcome as Error);
  } catch (thrown) {
    rethrowLater(thrown);
  }
}

/** For a callback that will be run from some other async context than this one. */
export function inThisContext(callback: Callback): Callback {
  const context = new AsyncResource('MILLRACE_WRITE');
  return (error) => context.runInAsyncScope(callback, undefined, error);
}

/** One connection's callbacks, which run in the order of their sends. */
export class Callbacks {
  private readonly pending = new Fifo<Pending>();
  /** The last of `pending`, whose frames have not been given to a write. */
  private staged: Pending[] = [];

  constructor(private readonly transport: Flushable) {}

  /**
   * `ws` compresses on another thread, so there a loop that awaits such a callback lets the event
   * loop turn. The callback of a compressed frame waits for a turn here too.
   */
  add(callback: Callback, isCompressed: boolean): void {
    const entry: Pending = { callback: inThisContext(callback), outcome: undefined, isDue: false };
    this.pending.push(entry);
    this.staged.push(entry);
    (isCompressed ? nextTurn : nextTick)(() => {
      if (this.staged.length > 0) this.transport.flush();
      entry.isDue = true;
      this.run();
    });
  }

  /** Takes those whose frames the next write carries, to be given to `settle`. */
  takeStaged(): Pending[] | undefined {
    const { staged } = this;
    if (staged.length === 0) return undefined;
    this.staged = [];
    return staged;
  }

  /** Runs every callback whose write has ended and whose moment has come. */
  run(): void {
    for (let entry = this.pending.peek(); entry?.isDue; entry = this.pending.peek()) {
      if (entry.outcome === undefined) return;
      this.pending.shift();
      runCallback(entry.callback, entry.outcome);
    }
  }

  /** Runs all that are left. Those whose write has not ended get the error that `makeError` makes. */
  runAll(makeError: () => Error): void {
    let error: Error | undefined;
    for (let entry = this.pending.shift(); entry !== undefined; entry = this.pending.shift()) {
      if (entry.outcome === undefined) error ??= makeError();
      runCallback(entry.callback, entry.outcome === undefined ? (error as Error) : entry.outcome);
    }
  }
}

/** Notes how a write ended. It runs no callback. */
export function settle(entries: Pending[] | undefined, outcome: Error | null): void {
  if (entries === undefined) return;
  for (const entry of entries) if (entry.outcome === undefined) entry.outcome = outcome;
}
