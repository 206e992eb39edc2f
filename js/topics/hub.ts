import type { Connection, Observer } from '../connection/connection.js';
import type { Link } from '../connection/link.js';
import { OPEN } from '../connection/states.js';
import { BINARY, COMPRESS, engine, FIN, MAX_INLINE, NONE, TEXT } from '../native/engine.js';
import { clock, spend } from '../scheduler/slices.js';
import { publishStaged } from '../scheduler/turn.js';
import type { Publication } from './publication.js';
import { SharedMessage } from './shared-message.js';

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
  audience: number;
  members: Set<Connection>;
}

const linkOf = (connection: Connection): Link => connection.link as Link;
const sessionOf = (connection: Connection): number => linkOf(connection).transport.session;

/**
 * The topics of one server. The addon stages a publish for every subscriber that keeps up. The few
 * that are held, being slow or inside a fragmented message, get it through their own queues.
 */
export class Hub implements Observer {
  interest: Interest | undefined = undefined;
  private readonly topics = new Map<Address, Topic>();
  private readonly subscriptions = new Map<Connection, Set<Topic>>();
  private readonly heldConnections = new Set<Connection>();

  subscribe(connection: Connection, address: Address): void {
    if (connection.state !== OPEN) return;
    let topic = this.topics.get(address);
    if (topic === undefined) {
      topic = { address, audience: engine.createAudience(), members: new Set() };
      this.topics.set(address, topic);
      this.interest?.gained(address);
    }
    topic.members.add(connection);
    this.subscriptions.set(
      connection,
      (this.subscriptions.get(connection) ?? new Set()).add(topic),
    );
    engine.join(topic.audience, sessionOf(connection));
  }

  unsubscribe(connection: Connection, address: Address): void {
    const topic = this.topics.get(address);
    if (topic === undefined || !topic.members.delete(connection)) return;
    const own = this.subscriptions.get(connection) as Set<Topic>;
    own.delete(topic);
    if (own.size === 0) this.subscriptions.delete(connection);
    engine.leave(topic.audience, sessionOf(connection));
    if (topic.members.size > 0) return;
    this.topics.delete(address);
    this.interest?.lost(address);
  }

  isSubscribed(connection: Connection, topic: string): boolean {
    return this.topics.get(topic)?.members.has(connection) ?? false;
  }

  topicsOf(connection: Connection): string[] {
    return [...(this.subscriptions.get(connection) ?? [])].flatMap((topic) => topic.address ?? []);
  }

  count(address: Address): number {
    return this.topics.get(address)?.members.size ?? 0;
  }

  held(connection: Connection, isHeld: boolean): void {
    if (connection.state !== OPEN) return;
    if (isHeld) this.heldConnections.add(connection);
    else this.heldConnections.delete(connection);
    engine.hold(sessionOf(connection), isHeld);
  }

  closing(connection: Connection): void {
    this.heldConnections.delete(connection);
    for (const topic of this.subscriptions.get(connection) ?? []) {
      this.unsubscribe(connection, topic.address);
    }
  }

  /** Returns how many subscribers get the message. */
  deliver(publication: Publication, except: ReadonlySet<Connection> | undefined): number {
    const topic = this.topics.get(publication.topic);
    if (topic === undefined) return 0;
    const { members } = topic;
    const { length } = publication.payload;
    const flags =
      FIN | (publication.binary ? BINARY : TEXT) | (publication.compress ? COMPRESS : 0);
    const excluded = except === undefined ? [] : [...except].filter((one) => members.has(one));
    const recipients = members.size - excluded.length;
    const isShared =
      length > MAX_INLINE || (length > ALWAYS_STAGED && length * recipients > MAX_STAGED);

    const queued = this.membersOf(topic, isShared ? members : this.heldConnections, except);
    const since = recipients > CROWD ? clock() : undefined;
    const isFull = isShared ? undefined : this.stage(topic, publication, flags, excluded);
    if (since !== undefined) spend(since);
    // Writing can run the application's code, so it waits until everyone has the message.
    const accepted = queued.length === 0 ? queued : enqueue(queued, publication, flags);
    if (!isShared) publishStaged(isFull);
    for (const connection of accepted) linkOf(connection).outbound.pump();
    return recipients - (queued.length - accepted.length);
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

  private stage(
    { audience }: Topic,
    { payload }: Publication,
    flags: number,
    excluded: Connection[],
  ): true | undefined {
    // The addon leaves out one session. Any others are held for the length of the call.
    const first = excluded.length > 0 ? sessionOf(excluded[0]) : NONE;
    const others = excluded.slice(1).filter((one) => !this.heldConnections.has(one));
    for (const other of others) engine.hold(sessionOf(other), true);
    const isFull =
      typeof payload === 'string'
        ? engine.publishText(audience, payload, flags, first)
        : engine.publishBytes(audience, payload, flags, first);
    for (const other of others) engine.hold(sessionOf(other), false);
    return isFull;
  }
}

/** Returns the connections whose queues took the message. */
function enqueue(connections: Connection[], publication: Publication, flags: number): Connection[] {
  const { topic, conflate, payload } = publication;
  // The length keeps one topic's keys apart from another's.
  const key = conflate === undefined ? undefined : `${topic?.length}:${topic}${conflate}`;
  const message = new SharedMessage(topic, key, payload, flags);
  return connections.filter((one) => one.state === OPEN && linkOf(one).outbound.publish(message));
}
