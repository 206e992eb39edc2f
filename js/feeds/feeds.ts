import type { EventEmitter } from 'node:events';
import type { Link } from '../backplanes/link.js';
import type { Item } from '../backplanes/packet.js';
import { FIRST_BEACON } from '../backplanes/stamper.js';
import { SteadyMap } from '../collections/steady-map.js';
import type { Connection } from '../connection/connection.js';
import type { Log } from '../connection/log.js';
import { Expiry } from '../topics/expiry.js';
import type { Hub } from '../topics/hub.js';
import type { Notices } from '../topics/notices.js';
import { ownName, type Publication } from '../topics/publication.js';
import { MEMORY } from './doubts.js';
import { Feed, type FeedServices, type Follower } from './feed.js';
import type { Intake } from './intake.js';
import type { FeedPolicy, FollowListener, Gap, Start, SubscribeResult } from './options.js';
import { Outlet } from './outlet.js';
import { Reorder } from './reorder.js';
import { Store } from './store.js';
import { WorkQueue } from './work-queue.js';

/** A publisher that is silent this long after a message has lost four beacons, or has died. */
const SILENCE = 12 * FIRST_BEACON;
/** How often a connection that has no room for its snapshot or replay is looked at. */
const POLL_INTERVAL = 20;
/** The most that is spent on remembering the last numbers of topics that nothing uses. */
const MAX_IDLE_BYTES = 16 * 1024 * 1024;

const idleCost = (feed: Feed): number => 1024 + 2 * feed.topic.length;

/** The feeds of one server. It is made when the first is needed. */
export class Feeds implements FeedServices {
  readonly counters = { gaps: 0, duplicates: 0, snapshots: 0, replays: 0, evictions: 0 };
  readonly store: Store;
  readonly reorder: Reorder | undefined;
  readonly work = new WorkQueue();
  readonly unconfirmed = new Expiry<Intake>(SILENCE, (intake) => intake.interrupt('silence'));
  private readonly feeds = new SteadyMap<string, Feed>();
  private readonly outlets = new Map<Connection, Outlet>();
  private readonly polled = new Expiry<Outlet>(POLL_INTERVAL, (outlet) => outlet.poll());
  private readonly idle = new Expiry<Feed>(MEMORY, (feed) => this.discard(feed));
  private idleBytes = 0;

  constructor(
    readonly hub: Hub,
    readonly link: Link | undefined,
    readonly notices: Notices,
    private readonly server: EventEmitter,
    { history, reorderTimeout }: FeedPolicy,
    readonly log: Log | undefined,
  ) {
    this.reorder =
      reorderTimeout === undefined
        ? undefined
        : new Reorder(reorderTimeout, (topic) => this.review(topic));
    this.store = new Store(history, {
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

  /** Whether even a plain publish must pass through the topic's feed. */
  has(topic: string): boolean {
    return this.feeds.has(topic);
  }

  /** Relays and delivers a publish, and returns how many subscribers get it. */
  publish(publication: Publication, except: ReadonlySet<Connection> | undefined): number {
    const topic = publication.topic as string;
    if (publication.seq === undefined) this.link?.send(publication, false);
    const feed = this.open(topic);
    try {
      return publication.seq === undefined
        ? feed.deliver(publication, except, false)
        : feed.intake.publish(publication, except);
    } finally {
      this.review(topic);
    }
  }

  /** Takes one item of a packet from the process `origin`. */
  receive(origin: string, topic: string, item: Item): void {
    // A packet can still arrive after this process has left the channel.
    const isWanted = this.feeds.get(topic)?.isWanted ?? this.hub.count(topic) > 0;
    if (item.kind === 'resync') {
      // It also concerns a process that only publishes the topic.
      if (isWanted || this.has(topic)) this.open(topic).intake.hearResync(item.stamp);
      return this.review(topic);
    }
    if (!isWanted) return;
    if (item.kind === 'forget') return this.forget(topic, item.key);
    const feed = this.open(topic);
    if (item.stamp !== undefined || (item.kind === 'message' && item.publication.retain)) {
      feed.hasRemote = true;
    }
    if (item.kind === 'beacon') feed.intake.hearBeacon(origin, item.stamp, item.isChained);
    else if (item.stamp === undefined) feed.deliver(item.publication, undefined, true);
    else feed.intake.hearMessage(origin, item.stamp, item.publication);
  }

  resync(topic: string): void {
    this.open(topic).intake.resync();
    this.review(topic);
  }

  /** The connection is a subscriber in the hub already. */
  subscribe(connection: Connection, topic: string, start: Start): Promise<SubscribeResult> {
    const outlet = this.outlets.get(connection) ?? new Outlet(connection, this.polled);
    this.outlets.set(connection, outlet);
    outlet.byTopic.get(topic)?.end();
    return this.open(topic).subscribe(outlet, start);
  }

  unsubscribed(connection: Connection, topic: string): void {
    this.outlets.get(connection)?.byTopic.get(topic)?.end();
    this.review(topic);
  }

  closing(connection: Connection): void {
    this.outlets.delete(connection);
  }

  dropped(connection: Connection, topic: string): void {
    this.outlets.get(connection)?.byTopic.get(topic)?.dropped();
  }

  follow(topic: string, listener: FollowListener | undefined): () => void {
    const feed = this.open(topic);
    feed.followers ??= new Set();
    const { followers } = feed;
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
      if (feed?.isWanted) feed.intake.interrupt('outage');
    }
  }

  reportGap(topic: string, gap: Gap): void {
    const known = Object.entries(gap).filter(([, value]) => value !== undefined);
    this.counters.gaps++;
    this.notices.post(() => this.server.emit('gap', topic, Object.fromEntries(known)));
  }

  /** Stops the timers, which would keep all that is stored from being collected. */
  close(): void {
    this.store.close();
    this.unconfirmed.clear();
    for (const feed of this.idle.clear()) this.discard(feed);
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
    const { sequencer, doubts } = feed.intake;
    if (!feed.shelf.isEmpty || sequencer.isWaiting) return;
    if (sequencer.last === undefined && doubts.isEmpty) return void this.feeds.delete(topic);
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
