// `backpressure.maxLag`. Probes show how far a subscriber has read. While an answer is late, its
// publishes wait in its queue, where they conflate. One that only stalled gets everything again
// once it has answered. One that is too slow for the feed gets it in portions, sized to its pace.

import { clearRealTimeout, clock, setRealTimeout } from '../../scheduler/clock.js';
import type { Transport } from '../../transport/transport.js';
import type { Features } from '../features.js';
import type { Log } from '../log.js';
import type { Outbound } from '../outbound/outbound.js';
import { PROBE_INTERVAL, type Probe, type Probes } from '../outbound/probes.js';
import { Sweeper, type Swept } from './sweeper.js';

/** Publishes that wait must go out even if a test has stopped its timers. */
const REAL_TIMERS = { set: setRealTimeout, clear: clearRealTimeout };
const SWEEPS_PER_LAG = 4;
/** Several portions are under way at once, so that a link with latency stays full. */
const PORTIONS = 4;
const FIRST_PORTION = 16 * 1024;
const LEAST_PORTION = 256;
/** Each answer changes the portion by this factor, which doubles or halves it in a round trip. */
const GROWTH = 2 ** (1 / PORTIONS);
/**
 * A reader is too slow for the feed if it falls behind again within this many times `maxLag` of
 * catching up.
 */
const RELAPSE = 8;
/** An answer that is fewer milliseconds late than this is no sign of a slow reader. */
const JITTER = 50;
const LEAST_PATIENCE = 1000;

/** The parts of a connection that are needed here. */
export interface Subscriber {
  readonly transport: Transport;
  readonly outbound: Outbound;
  readonly features: Features;
  readonly log: Log | undefined;
}

export class Lag implements Swept {
  isBehind = false;
  private readonly sweeper: Sweeper;
  private readonly probes: Probes;
  private sweptAt = clock();
  /** The next probe need not wait for its turn. */
  private probesEarly = true;
  private messagesAtProbe = 0;
  /** The last answer that came in time. */
  private timely = { at: clock(), bytes: 0 };
  private portion = FIRST_PORTION;
  private isTooSlow = false;
  /** How long the last late answer took, since it fell behind. */
  private lastDelay = Infinity;
  private caughtUpAt = -Infinity;
  /** The last time that publishes had to wait. */
  private heldAt = 0;
  private silentSince = 0;
  private silences = 0;

  /** Made before the first publish, so that the first probe has no backlog ahead of it. */
  constructor(
    private readonly subscriber: Subscriber,
    private readonly maxLag: number,
  ) {
    const most = maxLag / SWEEPS_PER_LAG;
    // A period that divides the interval between probes does not stretch it.
    const period = most > PROBE_INTERVAL ? most : PROBE_INTERVAL / Math.ceil(PROBE_INTERVAL / most);
    this.sweeper = Sweeper.join(this, Math.ceil(period), REAL_TIMERS);
    this.probes = subscriber.outbound.ensureProbes();
    this.probe();
  }

  /** Lets all that waits go out, for good. */
  stop(): void {
    this.sweeper.leave(this);
    if (this.isBehind) this.catchUp(0);
  }

  sweep(): void {
    const { transport, outbound } = this.subscriber;
    const now = clock();
    // An answer may have come and not been read, which says nothing about the peer.
    const deaf = transport.isPaused ? now - this.sweptAt : this.sweeper.stall;
    for (const probe of this.probes.unanswered) probe.excused += Math.min(deaf, now - probe.sentAt);
    this.sweptAt = now;
    this.silentSince = Math.min(this.silentSince + this.sweeper.stall, now);
    if (this.isBehind && outbound.allowance <= 0) {
      if (this.probes.unanswered.length === 0) this.probe();
      this.bearSilence(now);
    } else if (this.isLate(now)) {
      if (!this.isBehind) this.fallBehind(now);
    } else if (this.isBehind && now - this.heldAt >= this.maxLag) {
      this.catchUp(now);
    } else if (this.isProbeDue(now)) {
      this.probesEarly = false;
      if (transport.counters.sent.messages !== this.messagesAtProbe) this.probe();
    }
  }

  onAnswer(answered: readonly Probe[]): void {
    const now = clock();
    const { probes, maxLag } = this;
    const { outbound } = this.subscriber;
    this.silentSince = now;
    this.silences = 0;
    if (!this.isBehind) {
      this.timely = { at: now, bytes: answered[answered.length - 1].bytes };
      return;
    }
    for (const probe of answered) this.learnPace(probes.delayOf(probe, now));
    if (probes.unanswered.length === 0 && probes.delayOf(probes.answered, now) >= maxLag) {
      this.startAfresh(now);
    }
    if (outbound.allowance <= 0) {
      this.heldAt = now;
      this.offerPortion(now);
    }
    const isThrough = outbound.allowance > 0 && outbound.waitingSize === 0;
    if (isThrough && !this.isTooSlow) this.catchUp(now);
  }

  onAllowanceSpent(): void {
    if (!this.isBehind) return;
    this.heldAt = clock();
    this.probe();
    this.offerPortion(this.heldAt);
  }

  private isLate(now: number): boolean {
    return this.probes.delayOf(this.probes.unanswered[0], now) >= this.maxLag;
  }

  /**
   * Whatever is sent before a lag is noticed will arrive stale, so the next probe goes sooner after
   * a slow answer.
   */
  private isProbeDue(now: number): boolean {
    const { maxLag, probes } = this;
    const isSlow = probes.delayOf(probes.unanswered[0], now) > Math.max(maxLag / 4, JITTER);
    // A probe takes the staged publishes with it, which would undo a longer flush interval.
    const least = Math.max(isSlow ? 0 : maxLag / 2, this.subscriber.features.flushInterval ?? 0);
    const isRested = now - (probes.newest?.sentAt ?? 0) >= least;
    return this.probesEarly || (isRested && (isSlow || now >= probes.dueAt));
  }

  /**
   * The peer has read all that was sent, so a probe now has nothing ahead of it, and shows whether
   * it is the link that has become slower.
   */
  private startAfresh(now: number): void {
    const { probes, timely } = this;
    const { bytes } = probes.answered as Probe;
    // A distant reader of a fast feed could not wait for small portions to grow.
    const pace = (bytes - timely.bytes) / (now - timely.at);
    this.portion = Math.max(this.portion, (pace * probes.roundTrip) / PORTIONS);
    this.timely = { at: now, bytes };
    probes.forgetRoundTrip();
    this.probe();
  }

  private learnPace(delay: number): void {
    const isLate = delay >= this.maxLag;
    this.portion = Math.max(LEAST_PORTION, isLate ? this.portion / GROWTH : this.portion * GROWTH);
    if (!isLate) return;
    // After a stall each answer is less late than the one before.
    if (delay > this.lastDelay) this.isTooSlow = true;
    this.lastDelay = delay;
  }

  private probe(): void {
    this.messagesAtProbe = this.subscriber.transport.counters.sent.messages;
    this.probes.send();
  }

  private fallBehind(now: number): void {
    this.isBehind = true;
    this.isTooSlow = now - this.caughtUpAt < RELAPSE * this.maxLag;
    this.lastDelay = Infinity;
    this.portion = FIRST_PORTION;
    this.silentSince = now;
    this.subscriber.outbound.allow(0);
    this.probe();
  }

  private catchUp(now: number): void {
    this.isBehind = false;
    this.caughtUpAt = now;
    this.probesEarly = true;
    this.probes.forgetRecent();
    this.subscriber.outbound.allow(Infinity);
  }

  private offerPortion(now: number): void {
    if (this.probes.unanswered.length >= PORTIONS || this.isLate(now)) return;
    this.subscriber.outbound.allow(this.portion);
  }

  /**
   * A peer that has stopped reading looks the same as one that reads and does not answer pings. So
   * that the second is not starved, what waits goes out now and then, and more of it each time.
   */
  private bearSilence(now: number): void {
    const { outbound, log } = this.subscriber;
    const { waitingSize, keyedSize } = outbound;
    const patience = Math.max(LEAST_PATIENCE, 4 * this.maxLag);
    if (now - this.silentSince < patience || waitingSize === 0) return;
    if (this.silences === 0) log?.write('send', 'warn', 'the subscriber is not answering pings');
    this.silentSince = now;
    const keyed = Math.min(keyedSize, FIRST_PORTION * 2 ** this.silences++);
    outbound.allow(waitingSize - keyedSize + keyed);
  }
}
