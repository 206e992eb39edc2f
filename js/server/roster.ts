import type { EventEmitter } from 'node:events';
import type { Connection, Observer } from '../connection/connection.js';
import type { Dropped } from '../connection/outbound/outbound.js';
import { Publisher, type PublisherPolicy } from '../publisher.js';
import { nextTick } from '../scheduler/clock.js';
import type { WebSocket } from '../websocket.js';
import { type ServerStats, Tally } from './stats.js';

/** The connections of one server, whether or not the application tracks them. */
export class Roster implements Observer {
  readonly connections = new Set<Connection>();
  readonly publisher: Publisher;
  /** Requests that wait for a verdict, each with the way to refuse it. */
  readonly pending = new Set<(status: number) => void>();
  readonly tally = new Tally();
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
    this.tally.countClose(connection);
    this.onClosed(connection.emitter as WebSocket);
    if (this.connections.size > 0) return;
    for (const callback of this.whenEmpty.splice(0)) nextTick(callback);
  }

  /** Calls back in a later tick, once no connection is left. */
  onceEmpty(callback: () => void): void {
    if (this.connections.size === 0) nextTick(callback);
    else this.whenEmpty.push(callback);
  }

  stats(): ServerStats {
    return this.tally.stats(this.connections, this.publisher.stats());
  }
}
