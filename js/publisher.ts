import type { EventEmitter } from 'node:events';
import type { Backplane } from './backplanes/backplane.js';
import { Link } from './backplanes/link.js';
import type { Packet } from './backplanes/packet.js';
import type { Connection } from './connection/connection.js';
import type { Features } from './connection/features.js';
import { OPEN } from './connection/states.js';
import { codedError } from './core/errors.js';
import { Feeds } from './feeds/feeds.js';
import {
  type FeedPolicy,
  type FollowListener,
  readStart,
  type SubscribeOptions,
  type SubscribeResult,
} from './feeds/options.js';
import { type Address, Hub } from './topics/hub.js';
import { Notices } from './topics/notices.js';
import {
  checkTopic,
  type MessageOptions,
  type Publication,
  type PublishData,
  toPublication,
} from './topics/publication.js';

export interface PublisherPolicy extends FeedPolicy {
  features: Features;
  backplane: Backplane | undefined;
  maxSubscriptions: number;
}

/** What a server's topics hold now, and what they have done since it started. */
export interface TopicStats {
  /** How many topics have a subscriber in this process. */
  topics: number;
  /** How many subscribers those topics have, added up. */
  subscriptions: number;
  /** How many bytes history and retained messages count toward `history.bytes`. */
  historyBytes: number;
  /** How many `gap` events there have been. */
  gaps: number;
  /** How many messages with `previous` have been dropped, because the topic had them already. */
  duplicates: number;
  /** How many snapshots have been sent, counting one for each subscriber. */
  snapshots: number;
  /** How many subscriptions have resumed from history. */
  replays: number;
  /** How many retained messages have been discarded for lack of room. */
  evictions: number;
}

/** A server's way in to its topics. It joins the hub, the backplane and the feeds. */
export class Publisher {
  readonly hub = new Hub((connection, topic, change) => this.changed(connection, topic, change));
  private readonly link: Link | undefined = undefined;
  private readonly notices = new Notices();
  private feeds: Feeds | undefined = undefined;
  /** Joining the audience of broadcasts costs each connection memory, so it waits for the first. */
  private broadcasts = false;

  constructor(
    private readonly server: EventEmitter,
    private readonly policy: PublisherPolicy,
    private readonly connections: ReadonlySet<Connection>,
  ) {
    if (policy.backplane === undefined) return;
    this.link = new Link(policy.backplane, policy.features.log, {
      received: (packet) => this.receive(packet),
      interrupted: (topic) => this.feeds?.interrupted(topic),
      stateChanged: (state, error) => server.emit('backplane', state, error),
      refused: (error) => server.emit('backplaneError', error),
    });
    this.hub.interest = this.link;
    this.link.start();
  }

  welcome(connection: Connection): void {
    // With a backplane, the first broadcast may come from another process.
    if (this.broadcasts || this.link !== undefined) this.hub.subscribe(connection, undefined);
  }

  publish(
    address: Address,
    data: PublishData,
    options: MessageOptions,
    except: ReadonlySet<Connection> | undefined,
  ): number {
    const publication = toPublication(address, data, options);
    if (address === undefined && !this.broadcasts) {
      this.broadcasts = true;
      for (const connection of this.connections) this.welcome(connection);
    }
    if (this.isPlain(publication)) {
      this.link?.send(publication, false);
      return this.hub.deliver(publication, except);
    }
    const count = this.useFeeds().publish(publication, except);
    this.notices.flush();
    return count;
  }

  subscribe(connection: Connection, topic: string): void {
    this.join(connection, topic, false);
    this.notices.flush();
  }

  /**
   * This is not an `async` function, because the extra promises would add up when many subscribe at
   * once.
   */
  subscribeFrom(
    connection: Connection,
    topic: string,
    options: SubscribeOptions,
  ): Promise<SubscribeResult> {
    try {
      const start = readStart(options);
      const catchesUp = start.after !== undefined || start.snapshot !== undefined;
      this.join(connection, checkTopic(topic), catchesUp);
      if (connection.state !== OPEN) return Promise.resolve({ resumed: false });
      return catchesUp
        ? this.useFeeds().subscribe(connection, topic, start)
        : this.confirm(connection, topic);
    } catch (error) {
      return Promise.reject(error);
    } finally {
      this.notices.flush();
    }
  }

  unsubscribe(connection: Connection, topic: string): void {
    this.hub.unsubscribe(connection, topic);
    this.notices.flush();
  }

  follow(topic: string, listener: FollowListener | undefined): () => void {
    return this.useFeeds().follow(topic, listener);
  }

  forget(topic: string, key: string | undefined): void {
    this.link?.forget(topic, key);
    this.feeds?.forget(topic, key);
  }

  resync(topic: string): void {
    this.useFeeds().resync(topic);
    this.notices.flush();
  }

  /** A message was dropped at the connection's limit. */
  dropped(connection: Connection, topic: string | undefined): void {
    if (topic !== undefined) this.feeds?.dropped(connection, topic);
  }

  closing(connection: Connection): void {
    this.hub.closing(connection);
    this.feeds?.closing(connection);
  }

  stats(): TopicStats {
    return {
      topics: this.hub.topicCount,
      subscriptions: this.hub.subscriptionCount,
      historyBytes: this.feeds?.store.bytes ?? 0,
      ...(this.feeds?.counters ?? {
        gaps: 0,
        duplicates: 0,
        snapshots: 0,
        replays: 0,
        evictions: 0,
      }),
    };
  }

  async close(): Promise<void> {
    this.feeds?.close();
    await this.link?.close();
  }

  /** A plain publish goes straight to the hub. */
  private isPlain({ topic, seq, retain }: Publication): boolean {
    return seq === undefined && !retain && (topic === undefined || !this.feeds?.has(topic));
  }

  private useFeeds(): Feeds {
    const { hub, link, notices, server, policy } = this;
    this.feeds ??= new Feeds(hub, link, notices, server, policy, policy.features.log);
    return this.feeds;
  }

  private join(connection: Connection, topic: string, isSuspended: boolean): void {
    const { hub } = this;
    const limit = this.policy.maxSubscriptions;
    if (
      limit !== Infinity &&
      hub.countOf(connection) >= limit &&
      !hub.isSubscribed(connection, topic)
    ) {
      const message = `A connection may subscribe to at most ${limit} topics`;
      throw codedError('WS_ERR_TOO_MANY_SUBSCRIPTIONS', message, RangeError);
    }
    hub.subscribe(connection, topic, isSuspended);
  }

  /** With nothing to catch up on, publishes need not wait for the backplane. */
  private async confirm(connection: Connection, topic: string): Promise<SubscribeResult> {
    try {
      await this.link?.whenLive(topic);
    } catch (error) {
      this.hub.unsubscribe(connection, topic);
      throw error;
    }
    return { resumed: false };
  }

  private changed(connection: Connection, topic: string, change: 1 | -1): void {
    if (change < 0) this.feeds?.unsubscribed(connection, topic);
    if (this.server.listenerCount('subscription') === 0) return;
    const count = this.hub.count(topic);
    this.notices.post(() => this.server.emit('subscription', topic, count, count - change));
  }

  private receive({ origin, topic, items }: Packet): void {
    const sender = origin.toString('latin1');
    for (const item of items) {
      if (item.kind === 'message' && this.isPlain(item.publication)) {
        this.hub.deliver(item.publication, undefined);
      } else {
        this.useFeeds().receive(sender, topic as string, item);
        this.notices.flush();
      }
    }
  }
}
