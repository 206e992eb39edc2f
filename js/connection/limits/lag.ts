// `backpressure.maxLag`. Probes show how far a subscriber has read. While an answer is late, its
// publishes wait in its queue, where they conflate. One that only stalled gets everything again
// once it has answered. One that is too slow for the feed gets it in portions, sized to its pace.

import { clearRealTimeout, setRealTimeout } from '../../scheduler/clock.js';
import type { Transport } from '../../transport/transport.js';
import type { Features } from '../features.js';
import type { Log } from '../log.js';
import type { Outbound } from '../outbound/outbound.js';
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
  private readonly unanswered: { number: number; sentAt: number }[] = [];
  /** When a probe was last sent, or found needless. */
  private probedAt: number;
  private messagesAtProbe = 0;
  /** The quickest answer so far, which is the link's share of every answer's time. */
  private latency = Infinity;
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
    this.sweeper = Sweeper.join(this, Math.ceil(maxLag / SWEEPS_PER_LAG), REAL_TIMERS);
    this.probe(this.sweeper.now);
    // It is the next probe that can show a slow reader, so the first sweep sends it.
    this.probedAt = -Infinity;
  }

  /** Lets all that waits go out, for good. */
  stop(): void {
    this.sweeper.leave(this);
    this.unanswered.length = 0;
    if (this.isBehind) this.catchUp(0);
  }

  sweep(now: number): void {
    const { transport, outbound } = this.subscriber;
    if (transport.socket.isPaused() && !this.isBehind) {
      // An answer may have come and not been read, which says nothing about the peer.
      this.unanswered.length = 0;
    } else if (this.isBehind && outbound.allowance <= 0) {
      this.bearSilence(now);
    } else if (this.isLate(now)) {
      if (!this.isBehind) this.fallBehind(now);
    } else if (this.isBehind && now - this.heldAt >= this.maxLag) {
      this.catchUp(now);
    } else if (now - this.probedAt >= this.probeInterval(now)) {
      this.probedAt = now;
      if (transport.counters.sent.messages !== this.messagesAtProbe) this.probe(now);
    }
  }

  onAnswer(number: number): void {
    const { now } = this.sweeper;
    const { unanswered } = this;
    this.silentSince = now;
    this.silences = 0;
    while (unanswered.length > 0 && unanswered[0].number <= number) {
      const delay = now - unanswered[0].sentAt;
      if (this.isBehind) this.learnPace(delay, this.isLate(now));
      this.latency = Math.min(this.latency, delay);
      unanswered.shift();
    }
    if (!this.isBehind) return;
    const { outbound } = this.subscriber;
    if (outbound.allowance <= 0) {
      this.heldAt = now;
      this.offerPortion(now);
    }
    const isThrough = outbound.allowance > 0 && outbound.waitingSize === 0;
    if (isThrough && !this.isTooSlow) this.catchUp(now);
  }

  onAllowanceSpent(): void {
    if (!this.isBehind) return;
    const { now } = this.sweeper;
    this.heldAt = now;
    this.probe(now);
    this.offerPortion(now);
  }

  /** A link that takes most of `maxLag` by itself earns more time, up to as much again. */
  private isLate(now: number): boolean {
    const { maxLag, unanswered } = this;
    const limit = Math.min(Math.max(maxLag, this.latency + maxLag / 2), 2 * maxLag);
    return unanswered.length > 0 && now - unanswered[0].sentAt >= limit;
  }

  /**
   * Whatever is sent before a lag is noticed will arrive stale, so the next probe goes sooner after
   * a slow answer.
   */
  private probeInterval(now: number): number {
    const { maxLag, unanswered } = this;
    const isSlow = unanswered.length > 0 && now - unanswered[0].sentAt > this.latency + maxLag / 8;
    // A probe takes the staged publishes with it, which would undo a longer flush interval.
    return Math.max(isSlow ? 0 : maxLag / 2, this.subscriber.features.flushInterval ?? 0);
  }

  private learnPace(delay: number, isLate: boolean): void {
    this.portion = Math.max(LEAST_PORTION, isLate ? this.portion / GROWTH : this.portion * GROWTH);
    if (!isLate) return;
    // After a stall each answer is less late than the one before.
    if (delay > this.lastDelay) this.isTooSlow = true;
    this.lastDelay = delay;
  }

  private probe(now: number): void {
    const { transport, outbound } = this.subscriber;
    const { probes } = outbound;
    this.probedAt = now;
    this.messagesAtProbe = transport.counters.sent.messages;
    this.unanswered.push({ number: probes.sent + 1, sentAt: now });
    if (!probes.send()) this.unanswered.pop();
  }

  private fallBehind(now: number): void {
    this.isBehind = true;
    this.isTooSlow = now - this.caughtUpAt < RELAPSE * this.maxLag;
    this.lastDelay = Infinity;
    this.portion = FIRST_PORTION;
    this.silentSince = now;
    this.subscriber.outbound.allow(0);
    this.probe(now);
  }

  private catchUp(now: number): void {
    this.isBehind = false;
    this.caughtUpAt = now;
    this.probedAt = -Infinity;
    this.subscriber.outbound.allow(Infinity);
  }

  private offerPortion(now: number): void {
    if (this.unanswered.length >= PORTIONS || this.isLate(now)) return;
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
