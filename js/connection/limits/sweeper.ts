// One timer visits many connections, which costs far less than a timer for each.

import { clock, nextTurn } from '../../scheduler/clock.js';

/** A visit may write, so other work gets a turn after this many. */
const VISITS_PER_TURN = 256;
/** A longer wait shows that this process was busy or stopped, and counts as one period. */
const MAX_PERIODS_PER_SWEEP = 2;

export interface Swept {
  /** `now` is the sweeper's time when this sweep began. */
  sweep(now: number): void;
}

export interface Timers {
  set: typeof setTimeout;
  clear: typeof clearTimeout;
}

/** Fake timers get sweepers of their own, so that removing them stops no other connection's. */
const sweepers = new WeakMap<Timers['set'], Map<number, Sweeper>>();

export class Sweeper {
  /** The last sweep came far too soon, as it does when a test moves fake timers on. */
  isFastForward = false;
  /** How many milliseconds before the last sweep this process did not run. */
  stall = 0;
  private readonly members = new Set<Swept>();
  private timer: NodeJS.Timeout | undefined = undefined;
  private isRunning = false;
  private timeAtSweep = 0;
  private clockAtSweep = 0;

  private constructor(
    private readonly period: number,
    private readonly timers: Timers,
  ) {}

  /** Has `member` visited every `period` milliseconds, until it leaves. */
  static join(member: Swept, period: number, timers: Timers): Sweeper {
    const byPeriod = sweepers.get(timers.set) ?? new Map<number, Sweeper>();
    const sweeper = byPeriod.get(period) ?? new Sweeper(period, timers);
    sweepers.set(timers.set, byPeriod.set(period, sweeper));
    sweeper.members.add(member);
    if (!sweeper.isRunning) {
      sweeper.clockAtSweep = clock();
      sweeper.schedule();
    }
    return sweeper;
  }

  /** Milliseconds from an arbitrary start. */
  get now(): number {
    const elapsed = clock() - this.clockAtSweep;
    return this.timeAtSweep + Math.min(elapsed, MAX_PERIODS_PER_SWEEP * this.period);
  }

  leave(member: Swept): void {
    if (!this.members.delete(member) || this.members.size > 0) return;
    const { set, clear } = this.timers;
    clear(this.timer);
    sweepers.get(set)?.delete(this.period);
  }

  private schedule(): void {
    const { set } = this.timers;
    this.isRunning = true;
    this.timer = set(() => this.begin(), this.period);
    // The timers of a simulated browser are numbers.
    this.timer.unref?.();
  }

  private begin(): void {
    const elapsed = clock() - this.clockAtSweep;
    this.isFastForward = elapsed < this.period / 2 - 1;
    this.stall = elapsed > MAX_PERIODS_PER_SWEEP * this.period ? elapsed - this.period : 0;
    this.timeAtSweep += Math.max(Math.floor(elapsed - this.stall), this.period);
    this.clockAtSweep = clock();
    this.visit(this.members.values());
  }

  private visit(members: Iterator<Swept>): void {
    let isDone = false;
    try {
      for (let visits = 0; visits < VISITS_PER_TURN && !isDone; visits++) {
        const next = members.next();
        if (next.done) isDone = true;
        else next.value.sweep(this.timeAtSweep);
      }
    } finally {
      if (!isDone) nextTurn(() => this.visit(members));
      else if (this.members.size > 0) this.schedule();
    }
  }
}
