import type { Connection } from '../connection/connection.js';
import { clock } from '../scheduler/clock.js';
import { Timed } from '../topics/expiry.js';
import type { Notices } from '../topics/notices.js';
import type { Publication } from '../topics/publication.js';
import { isAtMost, isBelow, type Seq } from '../topics/seq.js';
import { Entry } from './entry.js';
import { type Anchor, Intake, type IntakeHost, type IntakeServices } from './intake.js';
import type { FollowListener, Gap, SnapshotFunction, Start, SubscribeResult } from './options.js';
import type { Outlet } from './outlet.js';
import { Restart } from './restart.js';
import type { Answer } from './snapshot-call.js';
import { Snapshots, type SnapshotsHost } from './snapshots.js';
import { Shelf, type Store } from './store.js';
import {
  type Services,
  type Subscribers,
  Subscription,
  type SubscriptionHost,
} from './subscription.js';
import { type Appended, Tail } from './tail.js';

export type FeedServices = Services &
  IntakeServices & {
    readonly store: Store;
    readonly notices: Notices;
    reportGap(topic: string, gap: Gap): void;
  };

export interface Follower {
  listener: FollowListener | undefined;
}

type Except = ReadonlySet<Connection> | undefined;

/** One topic that is numbered, retained, followed, or subscribed to with options. */
export class Feed implements IntakeHost, SubscriptionHost, SnapshotsHost {
  readonly intake = new Intake(this);
  readonly shelf: Shelf;
  /** Lists it among the topics that nothing uses. */
  readonly idle = new Timed<Feed>(this);
  /** Another process has published to it since this one joined its channel. */
  hasRemote = false;
  /** Rises with each gap. */
  epoch = 0;
  runEpoch = 0;
  // Most topics that have history have neither of these.
  followers: Set<Follower> | undefined = undefined;
  private subscribers: Subscribers | undefined = undefined;
  /** The backplane's confirmation that subscriptions wait for. */
  private awaited: Promise<void> | undefined = undefined;
  /** Where the numbers stood when they were last known, while they are not. */
  private ended: Seq | undefined = undefined;
  /** The number of the newest snapshot that was believed. */
  private answered: Seq | undefined = undefined;
  private restart: Restart | undefined = undefined;

  constructor(
    readonly topic: string,
    readonly services: FeedServices,
  ) {
    this.shelf = new Shelf(topic, services.store);
  }

  get last(): Seq | undefined {
    return this.intake.sequencer.last;
  }

  /** It has a subscriber or a follower, so this process is on its channel. */
  get isWanted(): boolean {
    return Boolean(this.followers?.size) || this.services.hub.count(this.topic) > 0;
  }

  subscribe(outlet: Outlet, start: Start): Promise<SubscribeResult> {
    if (this.subscribers === undefined) {
      const tail = new Tail();
      const snapshots = new Snapshots(this, tail);
      this.subscribers = { all: new Set(), ahead: new Set(), tail, snapshots };
    }
    const subscription = new Subscription(this, this.subscribers, outlet, start);
    const started = subscription.whenStarted();
    const live = this.services.link?.whenLive(this.topic);
    if (live === undefined) subscription.joined();
    else if (live !== this.awaited) this.join(live);
    return started;
  }

  /** Nobody here wants it any more, so what came from other processes would go out of date. */
  abandon(): void {
    this.subscribers?.snapshots.close();
    this.subscribers = this.followers = this.awaited = undefined;
    if (!this.hasRemote) return;
    this.hasRemote = false;
    this.ended = this.last ?? this.ended;
    this.intake.abandon();
    this.shelf.restart(undefined);
    this.shelf.forgetAll(true);
  }

  /** Gives up the history and the retained messages. */
  forget(): void {
    this.shelf.restart(this.last);
    this.shelf.forgetAll(false);
  }

  anchor(anchor: Anchor, floor: Seq | undefined): void {
    const { verdict, previous, seq, reason } = anchor;
    const { subscribers, ended } = this;
    const isNewRun = isAtMost(seq ?? floor, ended);
    if (isNewRun) this.restarted(ended);
    if (floor !== undefined) this.ended = undefined;
    this.shelf.restart(floor);
    if (verdict === 'first') {
      for (const { start } of subscribers?.snapshots.calls.values() ?? []) {
        if (start !== undefined) start.floor = previous;
      }
    } else {
      this.raiseEpoch(verdict === 'begun');
    }
    let isMissed = false;
    let guarded = 0;
    for (const subscription of subscribers?.all ?? []) {
      if (subscription.anchor(anchor, isNewRun)) isMissed = true;
      if (subscription.snapshot !== undefined) guarded++;
    }
    // Only a snapshot can show that what was lost does not matter.
    const listeners = this.services.hub.count(this.topic) + (this.followers?.size ?? 0);
    if (isMissed || (verdict === 'late' && listeners > guarded)) {
      this.services.reportGap(this.topic, { reason, previous, seq });
    }
  }

  gap(gap: Gap, floor: Seq | undefined, isNewRun: boolean): void {
    const { reason, last = this.ended } = gap;
    const { subscribers } = this;
    isNewRun ||= isAtMost(gap.seq ?? floor, this.ended);
    this.intake.doubts.gap(reason === 'restart');
    if (floor !== undefined && gap.seq === undefined) this.intake.doubts.note(floor);
    this.ended = floor === undefined ? last : undefined;
    if (isNewRun) this.restarted(last);
    this.shelf.restart(floor);
    this.raiseEpoch(isNewRun || floor === undefined);
    subscribers?.snapshots.gap(gap);
    // A snapshot that reaches past the missing messages has made up for them.
    const isKnown = !isNewRun && reason !== 'silence' && reason !== 'outage';
    for (const subscription of subscribers?.all ?? []) {
      if (!(isKnown && isAtMost(floor, subscription.position))) subscription.gap(floor);
    }
    this.services.reportGap(this.topic, gap);
  }

  /** Returns how many subscribers get the message, now or after their snapshot. */
  deliver(publication: Publication, except: Except, isRemote: boolean): number {
    try {
      return this.handOut(publication, except, isRemote);
    } catch (error) {
      const { seq } = publication;
      if (seq !== undefined) this.gap({ reason: 'failed', seq }, seq, false);
      throw error;
    }
  }

  isSuspect(snapshot: SnapshotFunction, { seq, asked }: Answer): boolean {
    const { last, restart } = this;
    if (seq === undefined || asked.epoch < this.runEpoch) return false;
    if (restart !== undefined && last !== undefined) {
      const isDoubted = !this.intake.doubts.trusts(seq);
      const evidence = { seq, lastAtCall: asked.last, last, isDoubted, now: clock() };
      if (!restart.trusts(snapshot, evidence)) return true;
    }
    this.answered = seq;
    return false;
  }

  /** A snapshot that is ahead may be of a run that ended unheard. A later one that is lower shows it. */
  auditAhead(): boolean {
    const { subscribers, epoch } = this;
    const [sample] = subscribers?.ahead ?? [];
    if (typeof sample?.snapshot !== 'function') return false;
    const position = sample.position;
    subscribers?.snapshots.audit(sample.snapshot, sample.outlet, ({ seq }) => {
      const { last } = this;
      if (!isBelow(seq, position) || epoch !== this.epoch || last === undefined) return;
      this.answered = position;
      this.gap({ reason: 'restart' }, last, true);
    });
    return true;
  }

  /** One reaction serves all subscriptions, however many come and go before the broker answers. */
  private join(live: Promise<void>): void {
    const tell = (act: (subscription: Subscription) => void): void => {
      if (this.awaited !== live) return;
      this.awaited = undefined;
      for (const subscription of [...(this.subscribers?.all ?? [])]) act(subscription);
    };
    this.awaited = live;
    live.then(
      () => tell((subscription) => subscription.joined()),
      (error) => tell((subscription) => subscription.refused(error)),
    );
  }

  private restarted(ended: Seq | undefined): void {
    this.restart = new Restart(this.last as Seq, [ended, this.answered], clock());
  }

  private raiseEpoch(isNewRun: boolean): void {
    this.epoch++;
    if (isNewRun) this.runEpoch = this.epoch;
    this.subscribers?.snapshots.seal();
  }

  private handOut(publication: Publication, except: Except, isRemote: boolean): number {
    const { hub, store } = this.services;
    const { seq, retain } = publication;
    const { subscribers, shelf } = this;
    const tail = subscribers?.tail.cursors.size ? subscribers.tail : undefined;
    const isKept = seq !== undefined && store.limits.messages > 0;
    if (seq !== undefined) {
      this.intake.doubts.note(seq);
      if (subscribers !== undefined) subscribers.snapshots.messages++;
      if (!isKept) shelf.restart(seq);
    }
    // Nothing keeps this message for a subscriber that would join a call later.
    if (tail === undefined && subscribers?.snapshots.calls.size) subscribers.snapshots.seal();
    let appended: Appended | undefined;
    if (isKept || retain || tail !== undefined) {
      const entry = new Entry(this.topic, publication, except);
      if (isKept) shelf.append(entry);
      if (retain) shelf.retain(entry, isRemote);
      appended = tail?.append(entry);
    }
    if (this.followers?.size) this.tellFollowers(this.followers, publication);
    const isFiltered = seq !== undefined && subscribers?.ahead.size;
    const sent = hub.deliver(
      publication,
      isFiltered ? withThoseAhead(subscribers, seq, except) : except,
    );
    if (appended === undefined) return sent;
    // Closing can run the application's code, so it waits until everyone has the message.
    for (const cursor of appended.toCheck) cursor.checkLimit(appended.size);
    return sent + appended.recipients;
  }

  private tellFollowers(followers: Set<Follower>, { payload, binary, seq }: Publication): void {
    for (const follower of followers) {
      if (follower.listener === undefined) continue;
      const message = { data: Buffer.from(payload as Uint8Array), isBinary: binary, seq };
      this.services.notices.post(() => {
        const { listener } = follower;
        listener?.(message);
      });
    }
  }
}

function withThoseAhead({ ahead, snapshots }: Subscribers, seq: Seq, except: Except): Except {
  const all = new Set(except);
  for (const subscription of ahead) {
    const position = subscription.position as Seq;
    if (position >= seq) all.add(subscription.outlet.connection);
    if (position <= seq) ahead.delete(subscription);
  }
  if (ahead.size > 0) snapshots.skipped();
  return all;
}
