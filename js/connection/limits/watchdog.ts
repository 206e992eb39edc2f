// `heartbeat`, `idleTimeout`, `messageTimeout` and `writeTimeout`.

import { codedError } from '../../core/errors.js';
import { BINARY, EMPTY, FIN, MASK, PING, PONG, TEXT } from '../../native/engine.js';
import { setRealTimeout } from '../../scheduler/clock.js';
import type { Connection, Observer } from '../connection.js';
import type { Heartbeat, Timeouts } from '../features.js';
import { FrameJob } from '../outbound/jobs.js';
import type { Probe } from '../outbound/probes.js';
import { OPEN } from '../states.js';
import { Outflow } from './outflow.js';
import { Sweeper, type Swept } from './sweeper.js';

/** A time limit is noticed at most two sweeps late. */
const SWEEPS_PER_LIMIT = 8;
const MAX_PERIOD = 1000;
/** TCP sends about this much without waiting for the peer, so less makes no backlog. */
const FIRST_FLIGHT = 16 * 1024;
/** Linux before 4.6 does not say what the peer has taken, and could hide megabytes. */
const MAX_UNSEEN = 128 * 1024;
/** Pongs that a paused socket leaves unread pile up at the peer, and `ws` gives up at 60. */
const MAX_PINGS_WHILE_PAUSED = 48;
/**
 * Fake time can pass before any peer could react, and after a stall its bytes may wait unread. A
 * verdict then waits this long in real time.
 */
const GRACE = 200;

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
  private pieces = -1;
  private messageAt = 0;
  private beatAt: number;
  /** When the first heartbeat went out that nothing has followed. */
  private awaitedSince: number | undefined = undefined;
  private pingsWhilePaused = 0;
  /** A heartbeat waits for `sendRate`, or for the end of a message. */
  private isBeatWaiting = false;
  private answered: Probe | undefined = undefined;
  private outflow: Outflow | undefined = undefined;
  /** How much of a backlog the peer has taken since it fell quiet. */
  private taken = 0;
  private flowedAt: number;
  private grace: 'none' | 'running' | 'over' = 'none';

  constructor(
    private readonly connection: Connection,
    private readonly timeouts: Timeouts,
  ) {
    const { heartbeat, idle, message, write } = timeouts;
    const limits = [heartbeat?.interval, heartbeat?.timeout, idle, message, write];
    const shortest = Math.min(...limits.map((limit) => limit ?? Infinity));
    const period = Math.min(MAX_PERIOD, Math.ceil(shortest / SWEEPS_PER_LIMIT));
    // These are the timers that a test may have faked, so that it can make a time limit pass.
    this.sweeper = Sweeper.join(this, period, { set: setTimeout, clear: clearTimeout });
    this.beatAt = this.flowedAt = this.sweeper.now;
    if (connection.transport.tcpProgress() === undefined)
      connection.transport.limitUnsent(MAX_UNSEEN);
  }

  stop(): void {
    this.sweeper.leave(this);
  }

  sweep(now: number): void {
    const { connection, timeouts } = this;
    if (connection.transport.isDestroyed) return;
    const { probes } = connection.outbound;
    // Most connections never have much to send, and never ask the kernel anything.
    if (this.outflow !== undefined) this.outflow.measure();
    else if (this.needsOutflow()) this.outflow = new Outflow(connection.transport);
    if (probes !== undefined && probes.spacing !== Infinity) probes.sendIfDue();
    if (connection.state === OPEN) this.checkReading(now);
    if (timeouts.write !== undefined) this.checkWriting(now, timeouts.write);
  }

  private needsOutflow(): boolean {
    const { write } = this.timeouts;
    return write !== undefined || this.connection.transport.counters.sent.wireBytes > FIRST_FLIGHT;
  }

  private checkReading(now: number): void {
    const { connection } = this;
    const { heartbeat, idle = Infinity, message = Infinity } = this.timeouts;
    const isPaused = connection.transport.isPaused;
    const hasRead = connection.inbound.reads !== this.reads;
    this.reads = connection.inbound.reads;
    if (hasRead) this.pingsWhilePaused = 0;
    if (hasRead || isPaused) this.taken = 0;
    if (hasRead || isPaused || this.takesBacklog()) {
      this.quietSince = now;
      this.awaitedSince = undefined;
    }
    if (isPaused || connection.pieces !== this.pieces) this.messageAt = now;
    this.pieces = connection.pieces;
    if (now - this.quietSince >= idle && !connection.outbound.probes?.isOnItsWay) {
      this.drop('WS_ERR_IDLE_TIMEOUT', `Nothing was read for ${idle} ms`);
    } else if (now - this.messageAt >= message) {
      this.drop('WS_ERR_MESSAGE_TIMEOUT', `No message came for ${message} ms`);
    } else if (heartbeat !== undefined) {
      this.checkHeartbeat(now, heartbeat, isPaused);
    }
  }

  /**
   * A slow link goes on taking bytes for a frozen program until its buffers are full. So a peer that
   * answers probes must do that once it has taken enough to have met the next one.
   */
  private takesBacklog(): boolean {
    const { outflow } = this;
    if (!outflow?.wasBackedUp || outflow.moved === 0) return false;
    const { outbound, pings } = this.connection;
    const { answered, unanswered = [] } = outbound.probes ?? {};
    const answers = answered !== undefined || pings?.roundTripTime != null;
    const stretch = (unanswered[0]?.wireBytes ?? Infinity) - (answered?.wireBytes ?? 0);
    const isOwed = answers && this.taken > 2 * stretch;
    this.taken += outflow.moved;
    return !isOwed;
  }

  private checkHeartbeat(now: number, heartbeat: Heartbeat, isPaused: boolean): void {
    const { interval, timeout, always } = heartbeat;
    // A peer that has not been asked yet is judged only by whether it takes bytes.
    if (this.isBeatWaiting && !this.outflow?.isStuck) this.awaitedSince = now;
    if (now - (this.awaitedSince ?? now) >= timeout) {
      if (this.connection.outbound.probes?.isOnItsWay) return;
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
    if (!this.isBeatWaiting) this.beat(heartbeat, isPaused);
  }

  private beat({ message, reply }: Heartbeat, isPaused: boolean): void {
    const { connection } = this;
    // A pong that nobody asked for shows life and needs no answer (RFC 6455, section 5.5.3).
    const control = !isPaused || ++this.pingsWhilePaused <= MAX_PINGS_WHILE_PAUSED ? PING : PONG;
    const opcode = message === undefined ? control : typeof message === 'string' ? TEXT : BINARY;
    const flags = opcode | FIN | (connection.isServer ? 0 : MASK);
    this.isBeatWaiting = true;
    connection.outbound.sendFirst({
      size: 0,
      opcode,
      step: (writer) => {
        this.isBeatWaiting = false;
        if (opcode === PING || reply !== undefined) connection.ensurePings().pinged();
        return new FrameJob(message ?? EMPTY, flags, undefined).step(writer);
      },
    });
  }

  private checkWriting(now: number, limit: number): void {
    const { answered, isOnItsWay } = this.connection.outbound.probes ?? {};
    if (!this.outflow?.isStuck || answered !== this.answered) this.flowedAt = now;
    this.answered = answered;
    if (now - this.flowedAt >= limit && !isOnItsWay) {
      this.drop('WS_ERR_WRITE_TIMEOUT', `Nothing was written for ${limit} ms`);
    }
  }

  private drop(code: string, message: string): void {
    const { connection, sweeper } = this;
    if (connection.transport.isDestroyed || this.grace === 'running') return;
    if (this.grace === 'over' || (!sweeper.isFastForward && sweeper.stall === 0)) {
      return connection.terminate(codedError(code, message));
    }
    this.grace = 'running';
    setRealTimeout(() => {
      this.grace = 'over';
      this.sweep(sweeper.now);
      this.grace = 'none';
    }, GRACE).unref();
  }
}
