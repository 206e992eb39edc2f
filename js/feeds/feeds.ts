import type { EventEmitter } from 'node:events';
import type { Link } from '../backplanes/link.js';
import type { Item } from '../backplanes/packet.js';
import { FIRST_BEACON, type Stamp } from '../backplanes/stamper.js';
import type { Connection } from '../connection/connection.js';
import type { Log } from '../connection/log.js';
import { SteadyMap } from '../core/steady-map.js';
import { Expiry } from '../topics/expiry.js';
import type { Hub } from '../topics/hub.js';
import type { Notices } from '../topics/notices.js';
import { ownName, type Publication } from '../topics/publication.js';
import type { Seq } from '../topics/seq.js';
import { MEMORY } from './continuity.js';
import { Feed, type FeedServices, type Follower } from './feed.js';
import type { FollowListener, HistoryLimits, Start, SubscribeResult } from './options.js';
import { Outlet } from './outlet.js';
import { Store } from './store.js';
import { RETRY_DELAY, Subscription } from './subscription.js';
import { WorkQueue } from './work-queue.js';

/** A publisher that is silent this long after a message has lost four beacons, or has died. */
const SILENCE = 12 * FIRST_BEACON;
/** How often a reader that has no room for its snapshot or replay is looked at. */
const POLL_INTERVAL = 20;
/** The most that is spent on remembering the last numbers of topics that nothing uses. */
const MAX_IDLE_BYTES = 8 * 1024 * 1024;

const idleCost = (feed: Feed): number => 512 + 2 * feed.topic.length;

/** The feeds of one server. It is made when the first is needed. */
export class Feeds implements FeedServices {
  readonly counters = { gaps: 0, snapshots: 0, replays: 0, evictions: 0 };
  readonly store: Store;
  readonly work = new WorkQueue();
  readonly blocked = new Expiry<Subscription>(POLL_INTERVAL, (one) => one.advance());
  readonly retrying = new Expiry<Subscription>(RETRY_DELAY, (one) => one.ask());
  private readonly feeds = new SteadyMap<string, Feed>();
  private readonly outlets = new Map<Connection, Outlet>();
  private readonly idle = new Expiry<Feed>(MEMORY, (feed) => this.discard(feed));
  private idleBytes = 0;
  private readonly unconfirmed = new Expiry<Feed>(SILENCE, (feed) => {
    feed.continuity.interrupt();
    feed.gap(undefined);
  });

  constructor(
    readonly hub: Hub,
    private readonly link: Link | undefined,
    readonly notices: Notices,
    private readonly server: EventEmitter,
    limits: HistoryLimits,
    log: Log | undefined,
  ) {
    this.store = new Store(limits, {
      emptied: (topic) => this.review(topic),
      evicted: (topic, key) => {
        this.counters.evictions++;
        notices.post(() => {
          log?.write('send', 'warn', `history.bytes evicted a retained message of "${topic}"`);
          server.emit('evicted', topic, key);
        });
      },
    });
  }

  /** Returns how many subscribers get the message. */
  publish(publication: Publication, except: ReadonlySet<Connection> | undefined): number {
    const { seq } = publication;
    const feed = this.feedFor(publication);
    if (feed === undefined) return this.hub.deliver(publication, except);
    if (seq !== undefined) feed.judge(feed.continuity.hearLocal(seq), undefined, seq);
    const count = feed.deliver(publication, except, false);
    this.review(feed.topic);
    return count;
  }

  /** Takes one item of a packet from the process `origin`. */
  receive(origin: string, topic: string, item: Item): void {
    // A packet can still arrive after this process has left the channel.
    if (!(this.feeds.get(topic)?.isWanted ?? this.hub.count(topic) > 0)) return;
    if (item.kind === 'forget') return this.forget(topic, item.key);
    if (item.kind === 'beacon') return this.hear(this.open(topic), origin, item.stamp, undefined);
    const { publication, stamp } = item;
    const feed = this.feedFor(publication);
    if (feed === undefined) return void this.hub.deliver(publication, undefined);
    if (publication.retain) feed.hasRemote = true;
    if (stamp !== undefined) this.hear(feed, origin, stamp, publication.seq);
    feed.deliver(publication, undefined, true);
  }

  /** The connection is a subscriber in the hub already. */
  subscribe(connection: Connection, topic: string, start: Start): Promise<SubscribeResult> {
    const feed = this.open(topic);
    const outlet = this.outlets.get(connection) ?? new Outlet(connection);
    this.outlets.set(connection, outlet);
    feed.subscriptionOf(connection)?.end();
    const subscription = new Subscription(feed, outlet, start.snapshot);
    feed.audience.subscriptions.set(connection, subscription);
    return subscription.start(start.after, this.link?.whenLive(topic));
  }

  unsubscribed(connection: Connection, topic: string): void {
    this.feeds.get(topic)?.subscriptionOf(connection)?.end();
    this.review(topic);
  }

  closing(connection: Connection): void {
    this.outlets.delete(connection);
  }

  dropped(connection: Connection, topic: string): void {
    this.feeds.get(topic)?.subscriptionOf(connection)?.dropped();
  }

  follow(topic: string, listener: FollowListener | undefined): () => void {
    const { followers } = this.open(topic).audience;
    const follower: Follower = { listener };
    followers.add(follower);
    this.link?.gained(topic);
    return () => {
      if (!followers.delete(follower)) return;
      follower.listener = undefined;
      this.link?.lost(topic);
      this.review(topic);
    };
  }

  forget(topic: string, key: string | undefined): void {
    const feed = this.feeds.get(topic);
    if (key === undefined) feed?.forget();
    else feed?.shelf.forget(key);
    this.review(topic);
  }

  /** The backplane may have lost packets of one topic, or else of any. */
  interrupted(topic: string | undefined): void {
    for (const feed of topic === undefined ? this.feeds.values() : [this.feeds.get(topic)]) {
      if (!feed?.isWanted || feed.continuity.isLocal) continue;
      feed.unconfirmed.leave();
      feed.continuity.reset();
      feed.gap(undefined);
    }
  }

  reportGap(topic: string): void {
    this.counters.gaps++;
    this.notices.post(() => this.server.emit('gap', topic));
  }

  /** Stops the timers, which would keep all that is stored from being collected. */
  close(): void {
    this.store.close();
    this.unconfirmed.clear();
    for (const feed of this.idle.clear()) this.discard(feed);
  }

  /** Without `seq`, the stamp is a beacon. */
  private hear(feed: Feed, origin: string, stamp: Stamp, seq: Seq | undefined): void {
    const { continuity } = feed;
    const source = `${origin}${stamp.run}`;
    const liveSince = (): number => (this.link as Link).liveSince(feed.topic);
    feed.hasRemote = true;
    if (seq === undefined) {
      if (source === continuity.source) feed.unconfirmed.leave();
      feed.judge(continuity.hearBeacon(source, stamp, liveSince), stamp.previous, seq);
    } else {
      this.unconfirmed.add(feed.unconfirmed);
      feed.judge(continuity.hearRemote(source, stamp, seq, liveSince), stamp.previous, seq);
    }
  }

  private feedFor({ topic, seq, retain }: Publication): Feed | undefined {
    if (topic === undefined) return undefined;
    return seq !== undefined || retain ? this.open(topic) : this.feeds.get(topic);
  }

  /** The caller reviews the topic afterwards, unless it is wanted. */
  private open(topic: string): Feed {
    let feed = this.feeds.get(topic);
    if (feed === undefined) {
      feed = new Feed(ownName(topic), this);
      this.feeds.set(feed.topic, feed);
    }
    this.wake(feed);
    return feed;
  }

  private wake(feed: Feed): void {
    if (feed.idle.list !== undefined) this.idleBytes -= idleCost(feed);
    feed.idle.leave();
  }

  /** Lets go of as much of a topic as nothing needs. */
  private review(topic: string): void {
    const feed = this.feeds.get(topic);
    if (feed === undefined || feed.isWanted) return;
    this.wake(feed);
    feed.abandon();
    if (!feed.shelf.isEmpty) return;
    if (feed.continuity.isBlank) return void this.feeds.delete(topic);
    this.idle.add(feed.idle);
    this.idleBytes += idleCost(feed);
    while (this.idleBytes > MAX_IDLE_BYTES) this.discard(this.idle.oldest as Feed);
  }

  private discard(feed: Feed): void {
    feed.idle.leave();
    this.idleBytes -= idleCost(feed);
    // A subscriber without options may have joined while the feed stayed in the idle list.
    if (!feed.isWanted) this.feeds.delete(feed.topic);
  }
}
