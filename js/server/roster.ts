import type { EventEmitter } from 'node:events';
import type { Connection, Observer } from '../connection/connection.js';
import type { Dropped } from '../connection/outbound/outbound.js';
import { addStats, type Stats, statsOf } from '../connection/stats.js';
import { Publisher, type PublisherPolicy, type TopicStats } from '../feeds/publisher.js';
import { nextTick } from '../scheduler/clock.js';
import type { WebSocket } from '../websocket.js';

/** The totals of a server's connections and topics. */
export interface ServerStats extends Stats, TopicStats {
  /** Those that have not closed yet. The counts also include those that have. */
  connections: number;
  /** Open connections that are above their high-water mark, or later than `maxLag`. */
  behind: number;
}

/** The connections of one server, whether or not the application tracks them. */
export class Roster implements Observer {
  readonly connections = new Set<Connection>();
  readonly publisher: Publisher;
  /** Requests that wait for a verdict, each with the way to refuse it. */
  readonly pending = new Set<(status: number) => void>();
  private readonly ofClosed = statsOf(undefined);
  private whenEmpty: (() => void)[] = [];

  constructor(
    server: EventEmitter,
    policy: PublisherPolicy,
    private readonly onClosed: (ws: WebSocket) => void,
  ) {
    this.publisher = new Publisher(server, policy, this.connections);
  }

  opened(connection: Connection): void {
    this.connections.add(connection);
    this.publisher.welcome(connection);
  }

  diverted(connection: Connection, isDiverted: boolean): void {
    this.publisher.hub.diverted(connection, isDiverted);
  }

  dropped(connection: Connection, { topic }: Dropped): void {
    this.publisher.dropped(connection, topic);
  }

  closing(connection: Connection): void {
    this.publisher.closing(connection);
  }

  closed(connection: Connection): void {
    if (!this.connections.delete(connection)) return;
    addStats(this.ofClosed, statsOf(connection));
    this.onClosed(connection.emitter as WebSocket);
    if (this.connections.size > 0) return;
    for (const callback of this.whenEmpty.splice(0)) nextTick(callback);
  }

  /** Calls back in a later tick, once no connection is left. */
  onceEmpty(callback: () => void): void {
    if (this.connections.size === 0) nextTick(callback);
    else this.whenEmpty.push(callback);
  }

  /** The round-trip time is the mean of the open connections that have one. */
  stats(): ServerStats {
    const total = statsOf(undefined);
    let [sum, measured, behind] = [0, 0, 0];
    addStats(total, this.ofClosed);
    for (const connection of this.connections) {
      const stats = statsOf(connection);
      addStats(total, stats);
      if (connection.isBehind) behind++;
      sum += stats.roundTripTime ?? 0;
      measured += stats.roundTripTime === null ? 0 : 1;
    }
    const roundTripTime = measured === 0 ? null : sum / measured;
    return {
      ...total,
      ...this.publisher.stats(),
      roundTripTime,
      behind,
      connections: this.connections.size,
    };
  }
}
