// The way in for one topic's numbered messages. It asks the sources and the sequencer about each,
// and tells the feed what to deliver and where the gaps are.

import type { Link } from '../backplanes/link.js';
import { isResync, newResync, type Stamp } from '../backplanes/stamper.js';
import type { Connection } from '../connection/connection.js';
import type { Log } from '../connection/log.js';
import { clock } from '../scheduler/clock.js';
import { rethrowLater } from '../scheduler/rethrow.js';
import { type Expiry, Timed } from '../topics/expiry.js';
import type { Publication } from '../topics/publication.js';
import { before, isAtMost, isBelow, type Seq } from '../topics/seq.js';
import { Doubts } from './doubts.js';
import type { Gap } from './options.js';
import { Early, type EarlyOwner, type Incoming, type Reorder } from './reorder.js';
import { type Arrival, type Opening, Sequencer, type Verdict } from './sequencer.js';
import { priorOf, Sources } from './sources.js';

/** Nothing but duplicates is logged after this many, or after a few that span this long. */
const MANY_DUPLICATES = 200;
const FEW_DUPLICATES = 5;
const DUPLICATES_TIME = 2000;

type Except = ReadonlySet<Connection> | undefined;

export interface IntakeServices {
  readonly link: Link | undefined;
  readonly log: Log | undefined;
  /** Absent without a `reorderTimeout`. */
  readonly reorder: Reorder | undefined;
  /** Topics whose publisher has not confirmed its last message. */
  readonly unconfirmed: Expiry<Intake>;
  readonly counters: { duplicates: number };
}

/** The first that is heard of a topic: a message with `seq`, or a beacon. */
export interface Anchor {
  verdict: Opening;
  /** The number before it, if that is known. */
  previous: Seq | undefined;
  seq: Seq | undefined;
  /** What it is called if a subscriber turns out to have missed something. */
  reason: Gap['reason'];
}

export interface IntakeHost {
  readonly topic: string;
  readonly services: IntakeServices;
  /** The topic is unbroken again after `floor`. With `isNewRun`, numbers may have started again. */
  gap(gap: Gap, floor: Seq | undefined, isNewRun: boolean): void;
  anchor(anchor: Anchor, floor: Seq | undefined): void;
  deliver(publication: Publication, except: Except, isRemote: boolean): number;
}

export class Intake implements EarlyOwner {
  readonly doubts = new Doubts();
  readonly sequencer = new Sequencer<Early>();
  sources = new Sources();
  private readonly unconfirmed = new Timed<Intake>(this);
  /** The newest message named the one that it follows. */
  private isChained = false;
  /** This process has relayed each message after this one itself. */
  private relayedAfter: Seq = Infinity;
  private duplicates: { count: number; since: number; isLogged: boolean } | undefined = undefined;

  constructor(private readonly host: IntakeHost) {}

  get topic(): string {
    return this.host.topic;
  }

  /** Takes a numbered publish of this process, and returns how many subscribers get it. */
  publish(publication: Publication, except: Except): number {
    const { previous } = publication;
    const seq = publication.seq as Seq;
    const { last } = this.sequencer;
    let count: number;
    try {
      // What is early or a duplicate here may be just what another process waits for.
      const isRelayed = previous !== undefined && seq > this.relayedAfter && isAtMost(seq, last);
      if (!isRelayed) this.host.services.link?.send(publication, last === undefined);
    } finally {
      // If relaying fails, the next stamp shows that to the others. Nothing would show it here.
      const arrival = this.sources.hearOwn();
      this.unconfirmed.leave();
      count =
        previous === undefined
          ? this.take(publication, except, arrival, undefined)
          : this.takeChained({ seq, previous, publication, except, isRemote: false }, false);
    }
    return count;
  }

  hearMessage(origin: string, stamp: Stamp, publication: Publication): void {
    const { previous } = publication;
    const seq = publication.seq as Seq;
    const { unconfirmed } = this.host.services;
    const { sources } = this;
    this.hearResync(stamp);
    if (previous === undefined) {
      const arrival = sources.hear(origin, stamp, seq, this.liveSince);
      sources.lead(origin);
      unconfirmed.add(this.unconfirmed);
      return void this.take(publication, undefined, arrival, stamp);
    }
    const prior = priorOf(stamp) ?? seq;
    const isLate = this.hearChained(origin, stamp, isBelow(seq, prior) ? prior : seq);
    const isNews = !isAtMost(seq, this.sequencer.last);
    // One publisher may fall silent while another goes on, and this process may be that other.
    if (!sources.hasOwn && (isNews || this.unconfirmed.list)) unconfirmed.add(this.unconfirmed);
    if (this.sequencer.last === undefined && prior < seq) this.doubts.note(-Infinity);
    this.takeChained({ seq, previous, publication, except: undefined, isRemote: true }, isLate);
  }

  hearBeacon(origin: string, stamp: Stamp, isChained: boolean): void {
    const { sources, sequencer, host } = this;
    const newest = stamp.prior as Seq;
    this.hearResync(stamp);
    if (sources.isOutdated(stamp)) return;
    if (isChained) {
      const isLate = this.hearChained(origin, stamp, newest);
      const beacon = { publication: undefined, except: undefined, isRemote: true };
      this.unconfirmed.leave();
      return void this.takeChained({ ...beacon, seq: newest, previous: newest }, isLate);
    }
    const { last } = sequencer;
    const leads = sources.leads(origin, stamp);
    const arrival = sources.hear(origin, stamp, newest, this.liveSince);
    if (leads) this.unconfirmed.leave();
    if (arrival === 'unbroken' || arrival === 'joined') return;
    if (arrival === 'late' && last === undefined) {
      host.anchor({ verdict: 'late', previous: newest, seq: undefined, reason: 'lost' }, undefined);
    } else {
      // A publisher that was replaced still sends beacons, so they never become the current run.
      this.restartAt(leads ? newest : undefined, { reason: 'lost', last, previous: newest });
    }
  }

  /** Acts on the resync that began the stamp's run, if there is one that this process has missed. */
  hearResync({ run, runAt }: Stamp): void {
    if (!isResync(run) || !this.sources.hearResync(run)) return;
    if (runAt <= Math.min(this.sources.since, this.liveSince())) return;
    this.host.services.link?.resynced(this.topic, run);
    this.restartAt(undefined, { reason: 'resync', last: this.sequencer.last });
  }

  resync(): void {
    const run = newResync();
    this.sources.hearResync(run);
    this.restartAt(undefined, { reason: 'resync', last: this.sequencer.last });
    this.host.services.link?.resync(this.topic, run);
  }

  /** Messages may have been lost, and nothing says how far the run has come. */
  interrupt(reason: 'outage' | 'silence'): void {
    const { sources, isChained } = this;
    const { last } = this.sequencer;
    if (reason === 'outage') {
      if (sources.isLocal || (isChained && sources.hasOwn)) return;
      sources.forgetAll();
    }
    // Chained numbers stay good, and keep out the duplicates of a line that lags.
    if (!isChained || last === undefined) return this.restartAt(undefined, { reason, last });
    this.unconfirmed.leave();
    this.host.gap({ reason, last }, last, false);
  }

  /** This process no longer listens to the topic. */
  abandon(): void {
    this.reset(undefined);
    this.sources = new Sources();
    this.doubts.gap(false);
  }

  giveUp(early: Early, reason: 'skipped' | 'overflow'): void {
    this.release(early, reason);
  }

  private readonly liveSince = (): number =>
    (this.host.services.link as Link).liveSince(this.topic);

  /** Returns whether it is the first that is heard, and others were lost before it. */
  private hearChained(origin: string, stamp: Stamp, newest: Seq): boolean {
    const isFirst = this.sources.since === Infinity;
    const arrival = this.sources.hear(origin, stamp, newest, this.liveSince);
    this.sources.lead(undefined);
    return isFirst && (arrival === 'late' || arrival === 'renewed');
  }

  /** Takes a message without `previous`. It has a stamp if it is from another process. */
  private take(
    publication: Publication,
    except: Except,
    arrival: Arrival,
    stamp: Stamp | undefined,
  ): number {
    const { sequencer, host } = this;
    const { last } = sequencer;
    const seq = publication.seq as Seq;
    const verdict = sequencer.take(seq, arrival);
    this.isChained = false;
    this.duplicates = undefined;
    if (verdict === 'restart') {
      this.sources.keepOnlyLeader();
      for (const early of sequencer.reset(seq)) host.services.reorder?.remove(early);
    }
    if (verdict !== 'next') {
      const prior = stamp && priorOf(stamp);
      const floor = isBelow(prior, seq) ? prior : before(seq);
      if (isOpening(verdict)) {
        const [previous, reason] =
          verdict === 'begun' ? [floor, 'takeover' as const] : [prior, 'lost' as const];
        host.anchor({ verdict, previous, seq, reason }, floor);
      } else {
        const isNewRun = verdict === 'restart' || arrival === 'renewed';
        host.gap({ reason: verdict as Gap['reason'], last, seq }, floor, isNewRun);
      }
      // The start of this run was not heard, so clients may hold any earlier number of it.
      if (isBelow(prior, seq)) this.doubts.note(-Infinity);
    }
    this.relayedAfter = seq;
    const count = host.deliver(publication, except, stamp !== undefined);
    this.release(undefined, 'skipped');
    return count;
  }

  private takeChained(message: Incoming, isLate: boolean): number {
    const { reorder } = this.host.services;
    const { last } = this.sequencer;
    const verdict = this.sequencer.takeChained(message, reorder !== undefined);
    if (verdict === 'wait') {
      const early = new Early(this, message);
      if (this.sequencer.hold(early)) reorder?.add(early);
      else this.countDuplicate(message);
      return 0;
    }
    const count = this.obey(
      verdict === 'first' && isLate ? 'late' : verdict,
      message,
      last,
      'skipped',
    );
    this.release(undefined, 'skipped');
    return count;
  }

  /** Delivers the early messages whose turn has come, and all of them up to `overdue`. */
  private release(overdue: Early | undefined, reason: Gap['reason']): void {
    const { sequencer } = this;
    while (sequencer.isWaiting) {
      const early = sequencer.release(Boolean(overdue?.isHeld));
      if (early === undefined) return;
      const { last } = sequencer;
      this.host.services.reorder?.remove(early);
      try {
        this.obey(sequencer.takeChained(early, false), early, last, reason);
      } catch (error) {
        // It is not the fault of the publish or the timer that released it.
        rethrowLater(error);
      }
    }
  }

  /** `last` was the newest number before the verdict, and `skip` is the reason for a gap. */
  private obey(
    verdict: Verdict,
    message: Incoming,
    last: Seq | undefined,
    skip: Gap['reason'],
  ): number {
    const { previous, publication, except, isRemote } = message;
    if (verdict === 'duplicate') {
      this.countDuplicate(message);
      return 0;
    }
    this.isChained = true;
    this.duplicates = undefined;
    if (verdict !== 'next') {
      const seq = publication?.seq;
      const reason = publication === undefined || verdict === 'late' ? 'lost' : skip;
      this.relayedAfter = previous;
      if (isOpening(verdict)) this.host.anchor({ verdict, previous, seq, reason }, previous);
      else this.host.gap({ reason, last, previous, seq }, previous, false);
    }
    if (isRemote) this.relayedAfter = message.seq;
    return publication === undefined ? 0 : this.host.deliver(publication, except, isRemote);
  }

  private countDuplicate({ publication, seq }: Incoming): void {
    if (publication === undefined) return;
    const { counters, log } = this.host.services;
    counters.duplicates++;
    if (log === undefined) return;
    const now = clock();
    this.duplicates ??= { count: 0, since: now, isLogged: false };
    const { duplicates } = this;
    const enough = now - duplicates.since > DUPLICATES_TIME ? FEW_DUPLICATES : MANY_DUPLICATES;
    if (++duplicates.count < enough || duplicates.isLogged) return;
    duplicates.isLogged = true;
    const what = `The last ${duplicates.count} messages of ${JSON.stringify(this.topic)} were duplicates`;
    const numbers = `The latest has seq ${seq}, and the topic is at ${this.sequencer.last}`;
    log.write('send', 'warn', `${what}. ${numbers}. If its upstream has restarted, call resync()`);
  }

  private restartAt(last: Seq | undefined, gap: Gap): void {
    this.reset(last);
    this.host.gap(gap, last, false);
  }

  private reset(last: Seq | undefined): void {
    for (const early of this.sequencer.reset(last)) this.host.services.reorder?.remove(early);
    if (last === undefined) this.sources.lead(undefined);
    this.unconfirmed.leave();
    this.relayedAfter = Infinity;
    this.duplicates = undefined;
  }
}

function isOpening(verdict: Verdict): verdict is Opening {
  return verdict === 'first' || verdict === 'late' || verdict === 'begun';
}
