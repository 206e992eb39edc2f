import { SteadyMap } from '../collections/steady-map.js';
import type { Connection, Observer } from '../connection/connection.js';
import { OPEN } from '../connection/states.js';
import { stableBytes } from '../core/payload.js';
import { type Audience, engine, type IsFull, MAX_INLINE, NONE } from '../native/engine.js';
import { clock } from '../scheduler/clock.js';
import { spend } from '../scheduler/slices.js';
import { publishStaged } from '../scheduler/turn.js';
import { flagsOf, ownName, type Publication } from './publication.js';
import { SharedMessage } from './shared-message.js';
import { TopicWatch } from './topic-watch.js';

/** Staging copies a message for each subscriber. Past this total, they share one copy instead. */
const MAX_STAGED = 4 * 1024 * 1024;
const ALWAYS_STAGED = 1024;
/** Staging for more subscribers than this counts as heavy work. */
const CROWD = 2000;

/** A topic's name, or `undefined` for everyone. */
export type Address = string | undefined;

/** Hears which topics have subscribers here. */
export interface Interest {
  gained(address: Address): void;
  lost(address: Address): void;
}

interface Topic {
  address: Address;
  /** Rises with each topic that is made. */
  order: number;
  /** The addon's list of `members`, which lasts only while there are any. */
  audience: Audience;
  members: Set<Connection>;
  /** Subscribers that get no publishes from the hub for now. */
  suspended: Set<Connection> | undefined;
  watch: TopicWatch;
}

/** Hears that a topic has gained or lost a subscriber. */
type ChangeListener = (connection: Connection, topic: string, change: 1 | -1) => void;

/**
 * The topics of one server. The addon stages a publish for every subscriber that keeps up. The few
 * that are diverted, being slow or inside a fragmented message, get it through their own queues.
 */
export class Hub implements Observer {
  interest: Interest | undefined = undefined;
  /** How many subscribers the named topics have, added up. */
  subscriptionCount = 0;
  private topicsMade = 0;
  private readonly topics = new SteadyMap<Address, Topic>();
  private readonly subscriptions = new Map<Connection, Set<Topic>>();
  private readonly divertedConnections = new Set<Connection>();

  constructor(private readonly onChange: ChangeListener) {}

  subscribe(connection: Connection, address: Address, isSuspended = false): void {
    if (connection.state !== OPEN || this.isSubscribed(connection, address)) return;
    let topic = this.topics.get(address);
    if (topic === undefined) {
      topic = {
        address: ownName(address),
        order: this.topicsMade++,
        audience: NONE as Audience,
        members: new Set(),
        suspended: undefined,
        watch: new TopicWatch(),
      };
      this.topics.set(topic.address, topic);
      this.interest?.gained(address);
    }
    this.subscriptions.set(
      connection,
      (this.subscriptions.get(connection) ?? new Set()).add(topic),
    );
    if (isSuspended) setAside(topic, connection);
    else join(topic, connection);
    this.changed(connection, address, 1);
  }

  unsubscribe(connection: Connection, address: Address): void {
    const topic = this.topics.get(address);
    if (topic === undefined || !(leave(topic, connection) || topic.suspended?.delete(connection)))
      return;
    this.subscriptions.get(connection)?.delete(topic);
    if (this.count(address) === 0) {
      this.topics.delete(address);
      this.interest?.lost(address);
    }
    this.changed(connection, address, -1);
  }

  /** The connection stays a subscriber, but publishes pass it over until `resume`. */
  suspend(connection: Connection, name: string): void {
    const topic = this.topics.get(name);
    if (topic !== undefined && leave(topic, connection)) setAside(topic, connection);
  }

  resume(connection: Connection, name: string): void {
    const topic = this.topics.get(name);
    if (topic?.suspended?.delete(connection)) join(topic, connection);
  }

  isSubscribed(connection: Connection, address: Address): boolean {
    return this.subscriptions.get(connection)?.has(this.topics.get(address) as Topic) ?? false;
  }

  allTopics(): string[] {
    const topics = [...this.topics.values()].sort((one, other) => one.order - other.order);
    return topics.map((topic) => topic.address).filter((address) => address !== undefined);
  }

  /** How many named topics have a subscriber. */
  get topicCount(): number {
    return this.topics.size - (this.topics.has(undefined) ? 1 : 0);
  }

  subscribersOf(name: string): Connection[] {
    const topic = this.topics.get(name);
    return [...(topic?.members ?? []), ...(topic?.suspended ?? [])];
  }

  /** How many topics the connection subscribes to. */
  countOf(connection: Connection): number {
    const all = this.subscriptions.get(connection)?.size ?? 0;
    return this.isSubscribed(connection, undefined) ? all - 1 : all;
  }

  topicsOf(connection: Connection): string[] {
    return [...(this.subscriptions.get(connection) ?? [])].flatMap((topic) => topic.address ?? []);
  }

  count(address: Address): number {
    const topic = this.topics.get(address);
    return topic === undefined ? 0 : topic.members.size + (topic.suspended?.size ?? 0);
  }

  diverted(connection: Connection, isDiverted: boolean): void {
    if (connection.state !== OPEN) return;
    if (isDiverted) this.divertedConnections.add(connection);
    else this.divertedConnections.delete(connection);
    engine.setDiverted(connection.session, isDiverted);
  }

  closing(connection: Connection): void {
    this.divertedConnections.delete(connection);
    for (const topic of this.subscriptions.get(connection) ?? []) {
      this.unsubscribe(connection, topic.address);
    }
    this.subscriptions.delete(connection);
  }

  /** Returns how many subscribers get the message. */
  deliver(publication: Publication, except: ReadonlySet<Connection> | undefined): number {
    const topic = this.topics.get(publication.topic);
    if (topic === undefined) return 0;
    const { members } = topic;
    const { length } = publication.payload;
    topic.watch.publishing(members, length, publication.conflate !== undefined);
    if (members.size === 0) return 0;
    const excluded = except === undefined ? [] : [...except].filter((one) => members.has(one));
    const recipients = members.size - excluded.length;
    const isShared =
      length > MAX_INLINE || (length > ALWAYS_STAGED && length * recipients > MAX_STAGED);

    const queued = this.membersOf(topic, isShared ? members : this.divertedConnections, except);
    // This comes before staging, so that if memory runs out nobody has had the message.
    const message =
      queued.length === 0
        ? undefined
        : new SharedMessage(topic.address, stableBytes(publication.payload), publication);
    const since = recipients > CROWD ? clock() : undefined;
    // If the addon throws, it has staged nothing. A later failure ends only the session that met it.
    const isFull = !isShared && this.stage(topic, publication, excluded);
    // A subscriber that is left out must get the same bytes later, however long this message is.
    if (isShared && publication.compress) engine.skipPublish(topic.audience);
    if (since !== undefined) spend(since);
    // Writing can run the application's code, so it waits until everyone has the message.
    const accepted = message === undefined ? queued : queued.filter((one) => enqueue(one, message));
    if (!isShared) publishStaged(isFull);
    for (const connection of accepted) connection.pump();
    return recipients - (queued.length - accepted.length);
  }

  private changed(connection: Connection, address: Address, change: 1 | -1): void {
    if (address === undefined) return;
    this.subscriptionCount += change;
    this.onChange(connection, address, change);
  }

  private membersOf(
    { members }: Topic,
    among: ReadonlySet<Connection>,
    except: ReadonlySet<Connection> | undefined,
  ): Connection[] {
    if (among.size === 0) return [];
    const [fewer, more] = among.size < members.size ? [among, members] : [members, among];
    return [...fewer].filter((connection) => more.has(connection) && !except?.has(connection));
  }

  private stage({ audience }: Topic, publication: Publication, excluded: Connection[]): IsFull {
    const { payload } = publication;
    const flags = flagsOf(publication);
    // The addon leaves out one session. Any others are diverted for the length of the call.
    const first = excluded.length > 0 ? excluded[0].session : NONE;
    const others = excluded.slice(1).filter((one) => !this.divertedConnections.has(one));
    try {
      for (const other of others) engine.setDiverted(other.session, true);
      return typeof payload === 'string'
        ? engine.publishText(audience, payload, flags, first)
        : engine.publishBytes(audience, payload, flags, first);
    } finally {
      for (const other of others) undivert(other);
    }
  }
}

/** A connection that stayed diverted in the addon alone would get no more publishes. */
function undivert(connection: Connection): void {
  try {
    engine.setDiverted(connection.session, false);
  } catch (error) {
    connection.terminate(error as Error);
  }
}

function join(topic: Topic, connection: Connection): void {
  if (topic.members.size === 0) topic.audience = engine.createAudience();
  topic.members.add(connection);
  engine.join(topic.audience, connection.session);
  topic.watch.joined(connection);
}

/** Returns whether the connection was a member. */
function leave(topic: Topic, connection: Connection): boolean {
  if (!topic.members.delete(connection)) return false;
  engine.leave(topic.audience, connection.session);
  return true;
}

function setAside(topic: Topic, connection: Connection): void {
  topic.suspended ??= new Set();
  topic.suspended.add(connection);
}

/** Returns whether the connection's queue took the message. One that fails must not go on without it. */
function enqueue(connection: Connection, message: SharedMessage): boolean {
  try {
    return connection.queuePublish(message);
  } catch (error) {
    connection.terminate(error as Error);
    return false;
  }
}
