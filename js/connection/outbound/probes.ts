// A probe is a numbered ping that a server puts between whole messages. Its answer shows that the
// peer's program has read all that came before it, which nothing else can show through a proxy.

import { FIN, PING } from '../../native/engine.js';
import { clock, nextTurn } from '../../scheduler/clock.js';
import type { Pings } from '../pings.js';
import type { Writer } from './writer.js';

/** A peer that keeps up gets a probe at most this often, which is four times in any second. */
export const PROBE_INTERVAL = 260;
/** Both `ws` and Millrace drop a peer that they owe 60 pongs, so this stays below that. */
const MAX_UNANSWERED = 48;
/** What a round trip may take before one has been measured. TCP assumes the same (RFC 6298). */
const FIRST_ROUND_TRIP = 1000;
/** The least data between probes. It doubles with each eight that are unanswered, to make them last. */
const LEAST_SPACING = 16 * 1024;
const MOST_SPACING = 256 * 1024;
/** A peer that reads this fast meets a probe in time, within the two bounds above. */
const BYTES_PER_MILLISECOND = 8;
/** A burst is what one turn writes. One that is this small says nothing about the peer. */
const SMALL_BURST = 64 * 1024;
/** Bursts belong to one steady feed unless this many milliseconds lie between them. */
const FEED_MEMORY = 2000;

/**
 * Some peers cut a payload short, or treat it as text. So it is printable, and its first character
 * is the number.
 */
const PAYLOADS = Array.from({ length: 64 }, (_, at) =>
  Buffer.from(`${String.fromCharCode(48 + at)}mlrc`),
);

export interface Probe {
  readonly payload: Buffer;
  readonly sentAt: number;
  /** How many bytes of messages went before it, as they were given and as they were written. */
  readonly bytes: number;
  readonly wireBytes: number;
  /** How many other pings went before it. */
  readonly pings: number;
  /** The part of its wait in which this end could not have read an answer. */
  excused: number;
}

/** The bytes of data between two probes, for a peer that is dropped after `silence` milliseconds. */
export function probeSpacing(silence: number): number {
  return Math.min(Math.max(silence * BYTES_PER_MILLISECOND, LEAST_SPACING), MOST_SPACING);
}

let turn: object | undefined;

/** Returns the same object until the event loop has turned. */
function thisTurn(): object {
  if (turn === undefined) nextTurn(() => (turn = undefined));
  turn ??= {};
  return turn;
}

export class Probes {
  /** Oldest first. */
  readonly unanswered: Probe[] = [];
  newest: Probe | undefined = undefined;
  /** The newest probe that has been answered. */
  answered: Probe | undefined = undefined;
  /** The quickest answer, which is the link's share of every answer's time. */
  roundTrip = FIRST_ROUND_TRIP;
  private hasRoundTrip = false;
  private sent = 0;
  /** When the last four were sent, oldest first. */
  private readonly recent = [-Infinity, -Infinity, -Infinity, -Infinity];
  private answeredAt = 0;
  /** The probe since which the peer has never run out of data. */
  private busySince = { at: 0, wireBytes: 0 };
  /** The peer has returned a whole payload, so a shorter pong of its answers something else. */
  private echoes = false;
  private untilCheck: number;
  private checkedAt = 0;
  private wireBytesAtCheck = 0;
  private burstTurn: object | undefined = undefined;
  private burstStart = 0;
  private usualBurst = 0;

  constructor(
    private readonly writer: Writer,
    /** With `Infinity`, only `send` makes a probe. */
    readonly spacing: number,
    private readonly owner: { readonly pings: Pings | undefined },
  ) {
    this.untilCheck = spacing;
  }

  /** How many milliseconds longer than a round trip the probe has been on its way. */
  delayOf(probe: Probe | undefined, now: number): number {
    if (probe === undefined) return 0;
    return now - probe.sentAt - probe.excused - this.roundTrip;
  }

  /** When a peer that keeps up may have the next. Those that went out of turn count too. */
  get dueAt(): number {
    return Math.max(this.recent[3] + PROBE_INTERVAL, this.recent[0] + 4 * PROBE_INTERVAL);
  }

  /** At the pace of its answers through this backlog, the peer may not have met the next probe. */
  get isOnItsWay(): boolean {
    const { answered, answeredAt, busySince, unanswered } = this;
    if (answered === undefined || unanswered.length === 0) return false;
    const read = answered.wireBytes - busySince.wireBytes;
    if (read === 0) return false;
    const pace = Math.max(read / (answeredAt - busySince.at), BYTES_PER_MILLISECOND);
    return clock() - answeredAt < (2 * (unanswered[0].wireBytes - answered.wireBytes)) / pace;
  }

  /** The probes of a peer that was behind do not put off those that would show a relapse. */
  forgetRecent(): void {
    this.recent.fill(-Infinity);
  }

  /** The next answer tells the round trip anew, even if it has grown. */
  forgetRoundTrip(): void {
    this.hasRoundTrip = false;
  }

  /** Stages a probe ahead of all that is queued, if one may go now. */
  send(): void {
    const { writer, unanswered } = this;
    if (unanswered.length >= MAX_UNANSWERED || writer.inMessage || !writer.isOpen) return;
    const { bytes, wireBytes } = writer.transport.counters.sent;
    const payload = PAYLOADS[this.sent++ % PAYLOADS.length];
    const pings = this.owner.pings?.sent ?? 0;
    const now = clock();
    this.recent.shift();
    this.recent.push(now);
    this.newest = { payload, sentAt: now, bytes, wireBytes, pings, excused: 0 };
    unanswered.push(this.newest);
    // A flush may run the application's code, whose publishes would pass the one being delivered.
    writer.frame(payload, PING | FIN, undefined, false);
  }

  /** Follows a data frame of about `length` bytes. */
  wrote(length: number): void {
    this.untilCheck -= length;
    if (this.untilCheck <= 0 && !this.writer.inMessage) this.sendIfDue();
  }

  sendIfDue(): void {
    const { spacing, unanswered, newest } = this;
    // Only the addon knows what compression and publishes have put on the wire.
    const { wireBytes } = this.writer.transport.counters.sent;
    const now = clock();
    const isBurst = wireBytes > this.wireBytesAtCheck && this.isUnusualBurst(wireBytes, now);
    const stretch = wireBytes - (newest?.wireBytes ?? 0);
    const seemsBehind = isBurst || this.delayOf(unanswered[0], now) >= PROBE_INTERVAL;
    const least = Math.max(
      isBurst ? Math.max(spacing, SMALL_BURST) : spacing,
      LEAST_SPACING * 2 ** (unanswered.length / 8),
    );
    this.untilCheck = spacing / 2;
    if (stretch >= least && (now >= this.dueAt || seemsBehind)) this.send();
  }

  /** The probes that follow a burst come too soon for its answer to tell how the peer copes. */
  private isUnusualBurst(wireBytes: number, now: number): boolean {
    if (this.burstTurn !== thisTurn() && !this.writer.hasBacklog) {
      const isFeed = now - this.checkedAt < FEED_MEMORY;
      const last = this.wireBytesAtCheck - this.burstStart;
      this.usualBurst = isFeed ? Math.max(last, this.usualBurst * 0.99) : 0;
      this.burstStart = this.wireBytesAtCheck;
    }
    this.burstTurn = thisTurn();
    this.checkedAt = now;
    this.wireBytesAtCheck = wireBytes;
    return wireBytes - this.burstStart > SMALL_BURST + 2 * this.usualBurst;
  }

  /**
   * Returns the probes that `pong` answers, since a peer may answer only the newest of several, or
   * nothing if it is no answer to a probe.
   */
  takeAnswer(pong: Buffer): Probe[] | undefined {
    const { unanswered } = this;
    const isWhole = PAYLOADS[pong[0] - 48]?.equals(pong) ?? false;
    const at = unanswered.findIndex(({ payload }) => payload.subarray(0, pong.length).equals(pong));
    if (at < 0) return isWhole ? [] : undefined;
    const probe = unanswered[at];
    // Pongs that are cut short can be told apart only by their order.
    const isOthers = this.echoes || probe.pings > (this.owner.pings?.answered ?? 0);
    if (!isWhole && isOthers) return undefined;
    this.echoes = isWhole;
    this.answered = probe;
    const now = clock();
    const wasBusy = probe.sentAt + this.roundTrip < this.answeredAt;
    // Timed from its answer, a stall of our own would make the peer seem faster than it is.
    if (!wasBusy) this.busySince = { at: probe.sentAt, wireBytes: probe.wireBytes };
    this.answeredAt = now;
    this.roundTrip = Math.min(this.hasRoundTrip ? this.roundTrip : Infinity, now - probe.sentAt);
    this.hasRoundTrip = true;
    return unanswered.splice(0, at + 1);
  }
}
