import type { Connection } from '../connection/connection.js';
import { Timed } from '../topics/expiry.js';
import type { Notices } from '../topics/notices.js';
import type { Publication } from '../topics/publication.js';
import { before, type Seq } from '../topics/seq.js';
import { Backlog } from './backlog.js';
import { Continuity, type Verdict } from './continuity.js';
import { Entry } from './entry.js';
import type { FollowListener, SnapshotFunction } from './options.js';
import type { Point, SnapshotCall } from './snapshot-call.js';
import { Shelf, type Store } from './store.js';
import type { Services, Subscription, SubscriptionHost } from './subscription.js';

export interface FeedServices extends Services {
  readonly store: Store;
  readonly notices: Notices;
  reportGap(topic: string): void;
}

export interface Follower {
  listener: FollowListener | undefined;
}

/** A publish that went into the backlog. */
interface Waiting {
  size: number;
  recipients: number;
  /** The subscriptions that this publish may have taken past their backpressure limit. */
  toCheck: Subscription[];
}

const NOBODY: Waiting = { size: 0, recipients: 0, toCheck: [] };

/** What only a topic with subscriptions or followers needs. Most that have history have neither. */
class Audience {
  readonly subscriptions = new Map<Connection, Subscription>();
  readonly followers = new Set<Follower>();
  readonly waiting = new Set<Subscription>();
  readonly ahead = new Set<Subscription>();
  readonly calls = new Map<SnapshotFunction, SnapshotCall>();
  end = new Backlog(0);
}

/** One topic that is numbered, retained, followed, or subscribed to with options. */
export class Feed implements SubscriptionHost {
  readonly continuity = new Continuity();
  readonly shelf: Shelf;
  /** Its place among the topics that nothing uses. */
  readonly idle = new Timed<Feed>(this);
  /** Its place among the topics whose publisher has not confirmed its last message. */
  readonly unconfirmed = new Timed<Feed>(this);
  /** Another process has published to it since this one joined its channel. */
  hasRemote = false;
  private made: Audience | undefined = undefined;

  constructor(
    readonly topic: string,
    readonly services: FeedServices,
  ) {
    this.shelf = new Shelf(topic, services.store);
  }

  get audience(): Audience {
    this.made ??= new Audience();
    return this.made;
  }

  get waiting(): Set<Subscription> {
    return this.audience.waiting;
  }

  get ahead(): Set<Subscription> {
    return this.audience.ahead;
  }

  get calls(): Map<SnapshotFunction, SnapshotCall> {
    return this.audience.calls;
  }

  get end(): Backlog {
    return this.audience.end;
  }

  get now(): Point {
    return { backlog: this.end, seq: this.continuity.last };
  }

  /** It has a subscriber or a follower, so this process is on its channel. */
  get isWanted(): boolean {
    return Boolean(this.made?.followers.size) || this.services.hub.count(this.topic) > 0;
  }

  subscriptionOf(connection: Connection): Subscription | undefined {
    return this.made?.subscriptions.get(connection);
  }

  remove(subscription: Subscription): void {
    this.audience.subscriptions.delete(subscription.outlet.connection);
    this.ahead.delete(subscription);
  }

  /** Nobody here wants it any more, so what came from other processes would go out of date. */
  abandon(): void {
    this.made = undefined;
    if (!this.hasRemote) return;
    this.hasRemote = false;
    this.unconfirmed.leave();
    this.continuity.reset();
    this.shelf.restart(undefined);
    this.shelf.forgetAll(true);
  }

  /** Gives up the history and the retained messages. */
  forget(): void {
    this.shelf.restart(this.continuity.last);
    this.shelf.forgetAll(false);
  }

  /** Acts on what a message with `seq`, or a beacon, shows. `previous` came before it. */
  judge(verdict: Verdict, previous: Seq | undefined, seq: Seq | undefined): void {
    if (verdict === 'next') return;
    let floor = this.continuity.last;
    if (seq !== undefined)
      floor = previous !== undefined && previous < seq ? previous : before(seq);
    if (verdict === 'gap') return this.gap(floor);

    this.shelf.restart(floor);
    for (const call of this.made?.calls.values() ?? []) {
      if (verdict !== 'first') call.seal();
      else if (call.start !== undefined) call.start.seq = previous;
    }
    let isMissed = false;
    let guarded = 0;
    for (const subscription of this.made?.subscriptions.values() ?? []) {
      if (subscription.anchor(verdict, verdict === 'begun' ? floor : previous, seq))
        isMissed = true;
      if (subscription.snapshot !== undefined) guarded++;
    }
    // Only a snapshot can show that what was lost does not matter.
    const listeners = this.services.hub.count(this.topic) + (this.made?.followers.size ?? 0);
    if (isMissed || (verdict === 'late' && listeners > guarded))
      this.services.reportGap(this.topic);
  }

  /** Messages were missed, or may have been. The topic is unbroken again after `floor`. */
  gap(floor: Seq | undefined): void {
    this.shelf.restart(floor);
    for (const call of this.made?.calls.values() ?? []) if (call.isMade) call.seal();
    for (const subscription of this.made?.subscriptions.values() ?? []) subscription.gap(floor);
    this.services.reportGap(this.topic);
  }

  /** Returns how many subscribers get the message, now or after their snapshot. */
  deliver(
    publication: Publication,
    except: ReadonlySet<Connection> | undefined,
    isRemote: boolean,
  ): number {
    try {
      return this.handOut(publication, except, isRemote);
    } catch (error) {
      if (publication.seq !== undefined) this.gap(publication.seq);
      throw error;
    }
  }

  private handOut(
    publication: Publication,
    except: ReadonlySet<Connection> | undefined,
    isRemote: boolean,
  ): number {
    const { hub, store } = this.services;
    const { seq, retain } = publication;
    const audience = this.made;
    const isRecorded = seq !== undefined && store.limits.messages > 0;
    if (seq !== undefined && !isRecorded) this.shelf.restart(seq);
    let waiting = NOBODY;
    if (isRecorded || retain || audience?.waiting.size) {
      const entry = new Entry(this.topic, publication, except);
      if (isRecorded) this.shelf.append(entry);
      if (retain) this.shelf.retain(entry, isRemote);
      if (audience?.waiting.size) waiting = this.append(entry);
    }
    if (audience?.followers.size) this.tellFollowers(publication);
    const isFiltered = seq !== undefined && audience?.ahead.size;
    const sent = hub.deliver(publication, isFiltered ? this.withThoseAhead(seq, except) : except);
    // Closing can run the application's code, so it waits until everyone has the message.
    for (const subscription of waiting.toCheck) subscription.checkLimit(waiting.size);
    return sent + waiting.recipients;
  }

  private append(entry: Entry): Waiting {
    const { audience, end } = this;
    audience.end = end.append(entry);
    const waiting: Waiting = { size: audience.end.offset - end.offset, recipients: 0, toCheck: [] };
    for (const subscription of audience.waiting) {
      const { outlet } = subscription;
      if (entry.isFor(outlet.connection)) waiting.recipients++;
      if (outlet.wait(waiting.size)) waiting.toCheck.push(subscription);
    }
    return waiting;
  }

  private withThoseAhead(seq: Seq, except: ReadonlySet<Connection> | undefined): Set<Connection> {
    const all = new Set(except);
    for (const subscription of this.ahead) {
      const position = subscription.position as Seq;
      if (position >= seq) all.add(subscription.outlet.connection);
      if (position <= seq) this.ahead.delete(subscription);
    }
    return all;
  }

  private tellFollowers({ payload, binary, seq }: Publication): void {
    for (const follower of this.audience.followers) {
      if (follower.listener === undefined) continue;
      const message = { data: Buffer.from(payload as Uint8Array), isBinary: binary, seq };
      this.services.notices.post(() => {
        const { listener } = follower;
        listener?.(message);
      });
    }
  }
}
