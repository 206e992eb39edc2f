// `heartbeat`, `idleTimeout` and `writeTimeout`.

import { codedError } from '../../core/errors.js';
import { EMPTY, PING, PONG } from '../../native/engine.js';
import { setRealTimeout } from '../../scheduler/clock.js';
import type { Connection, Observer } from '../connection.js';
import type { Heartbeat, Timeouts } from '../features.js';
import { OPEN } from '../states.js';
import { Outflow } from './outflow.js';
import { longestSilence } from './probe-spacing.js';
import { Sweeper, type Swept } from './sweeper.js';

/** A time limit is noticed at most two sweeps late. */
const SWEEPS_PER_LIMIT = 8;
const MAX_PERIOD = 1000;
/** The longest that data waits for a peer which has never answered a probe. */
const FIRST_ANSWER_WAIT = 1000;
/** Pongs that a paused socket leaves unread pile up at the peer, and `ws` gives up at 60. */
const MAX_PINGS_WHILE_PAUSED = 48;
/** Fake time can pass before any peer could react, so a verdict then waits this long in real time. */
const FAKE_TIME_GRACE = 200;

const watches = new WeakMap<Connection, Watch>();

export const watchdog: Observer = {
  opened(connection) {
    const { timeouts } = connection.features;
    if (timeouts !== undefined) watches.set(connection, new Watch(connection, timeouts));
  },

  closed(connection) {
    watches.get(connection)?.stop();
  },
};

class Watch implements Swept {
  private readonly sweeper: Sweeper;
  /**
   * No connection has this count of reads, so the first sweep sees a change and starts the clocks.
   */
  private reads = -1;
  private quietSince = 0;
  private beatAt: number;
  /** When the first heartbeat went out that nothing has followed. */
  private awaitedSince: number | undefined = undefined;
  private pingsWhilePaused = 0;
  private answered = 0;
  private answeredAt = 0;
  private outflow: Outflow | undefined = undefined;
  /** What is left of the first backlog since the peer fell quiet. */
  private backlog: number | undefined = undefined;
  private stuckSince: number | undefined = undefined;
  private grace: 'none' | 'running' | 'over' = 'none';

  constructor(
    private readonly connection: Connection,
    private readonly timeouts: Timeouts,
  ) {
    const { heartbeat, idle, write } = timeouts;
    const limits = [heartbeat?.interval, heartbeat?.timeout, idle, write];
    const shortest = Math.min(...limits.map((limit) => limit ?? Infinity));
    const period = Math.min(MAX_PERIOD, Math.ceil(shortest / SWEEPS_PER_LIMIT));
    // These are the timers that a test may have faked, so that it can make a time limit pass.
    this.sweeper = Sweeper.join(this, period, { set: setTimeout, clear: clearTimeout });
    this.beatAt = this.sweeper.now;
  }

  stop(): void {
    this.sweeper.leave(this);
  }

  sweep(now: number): void {
    const { connection, timeouts } = this;
    if (connection.socket.destroyed) return;
    const hasAnswered = connection.outbound.probeSpacing !== Infinity && this.checkProbes(now);
    this.outflow?.measure();
    if (connection.state === OPEN) this.checkReading(now);
    if (timeouts.write !== undefined) this.checkWriting(now, timeouts.write, hasAnswered);
  }

  /** Returns whether an answer has come since the last sweep. */
  private checkProbes(now: number): boolean {
    const { outbound } = this.connection;
    const { probes } = outbound;
    const hasAnswered = probes.answered !== this.answered;
    this.answered = probes.answered;
    if (hasAnswered || !probes.holdsData) this.answeredAt = now;
    const longest = longestSilence(this.timeouts) / 2;
    const wait = probes.answered > 0 ? longest : Math.min(longest, FIRST_ANSWER_WAIT);
    if (now - this.answeredAt >= wait) probes.isOverdue = true;
    probes.sendIfDue();
    outbound.pump();
    return hasAnswered;
  }

  private checkReading(now: number): void {
    const { connection } = this;
    const { heartbeat, idle = Infinity } = this.timeouts;
    const isPaused = connection.socket.isPaused();
    const hasRead = connection.inbound.reads !== this.reads;
    this.reads = connection.inbound.reads;
    if (hasRead) this.pingsWhilePaused = 0;
    if (hasRead || isPaused) this.backlog = undefined;
    if (hasRead || isPaused || this.takesBacklog()) {
      this.quietSince = now;
      this.awaitedSince = undefined;
    }
    if (now - this.quietSince >= idle) {
      this.drop('WS_ERR_IDLE_TIMEOUT', `Nothing was read for ${idle} ms`);
    } else if (heartbeat !== undefined) {
      this.checkHeartbeat(now, heartbeat, isPaused);
    }
  }

  /**
   * A kernel goes on acknowledging for a program that has frozen, so that counts as life only where
   * answers cannot: the peer has given none yet, or has met no probe for a long stretch.
   */
  private takesBacklog(): boolean {
    const { outbound, pings } = this.connection;
    if (outbound.probeSpacing === Infinity) return false;
    const { sent, answered, hasGap } = outbound.probes;
    const hasAnswered = answered > 0 || pings?.roundTripTime != null;
    if (sent === 0 || (hasAnswered && !hasGap)) return false;
    if (this.backlog === undefined) {
      // What follows a heartbeat cannot delay its answer.
      if (this.awaitedSince !== undefined) return false;
      // Later data never counts, or publishing would keep a dead peer for ever.
      const backlog = outbound.size + this.measuredOutflow().inKernel;
      if (backlog > outbound.probeSpacing) this.backlog = backlog;
      return false;
    }
    const moved = Math.min(this.outflow?.moved ?? 0, this.backlog);
    this.backlog -= moved;
    return moved > 0;
  }

  private checkHeartbeat(now: number, heartbeat: Heartbeat, isPaused: boolean): void {
    const { interval, timeout, always } = heartbeat;
    if (now - (this.awaitedSince ?? now) >= timeout) {
      return this.drop('WS_ERR_HEARTBEAT_TIMEOUT', `The heartbeat got no answer in ${timeout} ms`);
    }
    const isQuiet = now - this.quietSince >= interval;
    const isDue = now - this.beatAt >= interval;
    const isFirst = isQuiet && this.awaitedSince === undefined;
    const repeats = always || isPaused || (isQuiet && timeout === Infinity);
    if (!(repeats ? isDue : isFirst)) return;
    // Counted from when it was due, so that the lateness of sweeps does not add up.
    this.beatAt = always && now - this.beatAt < 2 * interval ? this.beatAt + interval : now;
    this.awaitedSince ??= now;
    this.beat(heartbeat, isPaused);
  }

  private beat({ message }: Heartbeat, isPaused: boolean): void {
    const { connection } = this;
    const mask = !connection.isServer;
    if (message !== undefined && connection.outbound.takesMessages) {
      const binary = typeof message !== 'string';
      return connection.send(message, { binary, compress: true, fin: true, mask });
    }
    // A pong that nobody asked for shows life and needs no answer (RFC 6455, section 5.5.3).
    const asks = !isPaused || ++this.pingsWhilePaused <= MAX_PINGS_WHILE_PAUSED;
    connection.control(asks ? PING : PONG, EMPTY, mask, true);
  }

  private checkWriting(now: number, limit: number, hasAnswered: boolean): void {
    const { transport, outbound } = this.connection;
    const { moved, inKernel } = this.measuredOutflow();
    if (transport.queued === 0 && inKernel === 0 && !outbound.probes.holdsData) {
      this.stuckSince = undefined;
    } else if (this.stuckSince === undefined || moved > 0 || hasAnswered) {
      this.stuckSince = now;
    } else if (now - this.stuckSince >= limit) {
      this.drop('WS_ERR_WRITE_TIMEOUT', `Nothing was written for ${limit} ms`);
    }
  }

  private measuredOutflow(): Outflow {
    this.outflow ??= new Outflow(this.connection.transport);
    return this.outflow;
  }

  private drop(code: string, message: string): void {
    const { connection, sweeper } = this;
    if (connection.socket.destroyed || this.grace === 'running') return;
    if (this.grace === 'over' || !sweeper.isFastForward) {
      return connection.terminate(codedError(code, message));
    }
    this.grace = 'running';
    setRealTimeout(() => {
      this.grace = 'over';
      this.sweep(sweeper.now);
      this.grace = 'none';
    }, FAKE_TIME_GRACE).unref();
  }
}
