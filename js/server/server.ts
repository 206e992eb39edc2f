import type { IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';
import { invalidArgument, type WebSocketError } from '../core/errors.js';
import type { Optional } from '../core/options.js';
import type { FollowListener } from '../feeds/options.js';
import { targetsPath } from '../handshake/target.js';
import { checkKey, checkTopic, type PublishData } from '../topics/publication.js';
import { exceptions, type PublishOptions, type WebSocket } from '../websocket.js';
import type { ShutdownOptions } from './drain.js';
import { ServerEmitter } from './events.js';
import { Lifecycle } from './lifecycle.js';
import { type ServerOptions, withDefaults } from './options.js';
import type { Admitted } from './refusal.js';
import type { ServerStats } from './stats.js';
import { Upgrade, type UpgradeCallback } from './upgrade.js';

/** The path of a Unix socket or a named pipe. It is a string, so it has no port. */
export type SocketPath = string & { [Field in keyof AddressInfo]?: undefined };

// Applications hang their own properties on servers, so the library's is under a symbol.
const kLifecycle = Symbol('millrace.lifecycle');

/**
 * A server that accepts WebSocket connections, and publishes to them by topic. It listens on a
 * `port` of its own, shares an HTTP `server`, or with `noServer` takes the requests that you pass
 * to `handleUpgrade`.
 */
export class WebSocketServer<
  Socket extends typeof WebSocket = typeof WebSocket,
  Request extends typeof IncomingMessage = typeof IncomingMessage,
  Context = unknown,
> extends ServerEmitter<InstanceType<Socket>, InstanceType<Request>, Admitted<Context>> {
  /**
   * The options, with their defaults filled in. Those that `ws` also has are read on each upgrade,
   * so they may be changed.
   */
  options: ServerOptions<Socket, Request, Context>;
  /** The connections that have not closed. With `clientTracking: false`, this is not set. */
  declare clients: Set<InstanceType<Socket>>;
  /** This is never set, and is declared only for programs typed for `ws`. Read `options.path`. */
  declare path: string;
  /** @internal */
  readonly [kLifecycle]: Lifecycle;

  /** Makes a server. With a `port` it starts to listen, and calls `onListening` once it does. */
  constructor(options?: ServerOptions<Socket, Request, Context>, onListening?: () => void) {
    super();
    this.options = withDefaults(options) as unknown as typeof this.options;
    if (this.options.clientTracking) this.clients = new Set();
    const announce = this.emit.bind(this, 'connection');
    this[kLifecycle] = new Lifecycle(
      this as unknown as WebSocketServer,
      (request, socket, head) =>
        this.handleUpgrade(request as InstanceType<Request>, socket, head, announce),
      onListening,
    );
  }

  /** @internal The HTTP server, under the name that `ws` gives it. */
  get _server(): unknown {
    return this[kLifecycle].listener?.http ?? null;
  }

  /** @internal */
  set _server(value: unknown) {
    Object.defineProperty(this, '_server', { value, configurable: true, writable: true });
  }

  /**
   * Returns where the server listens: an address with a port, the path of a Unix socket, or `null`
   * if it is not listening. `address()?.port` compiles for all three. It throws in `noServer` mode.
   */
  address(): AddressInfo | SocketPath | null {
    return this[kLifecycle].address();
  }

  /** Stops accepting connections. Those that are open stay open; `shutdown` closes them too. */
  close(callback?: (error?: WebSocketError) => void): void {
    this[kLifecycle].close(callback);
  }

  /** Returns whether the request is for this server's `path`. Override it to choose otherwise. */
  shouldHandle(request: InstanceType<Request>): boolean | Promise<boolean> {
    return !this.options.path || targetsPath(request.url, this.options.path);
  }

  /** Answers an upgrade request, and calls back with the connection unless it was refused. */
  handleUpgrade(
    request: InstanceType<Request>,
    socket: Duplex,
    head: Buffer,
    callback: (
      websocket: InstanceType<Socket>,
      request: InstanceType<Request>,
      context: Admitted<Context>,
    ) => void,
  ): void {
    new Upgrade(this[kLifecycle], request, socket, head, callback as UpgradeCallback).start();
  }

  /**
   * Sends a message to a topic's subscribers, and returns how many in this process get it. Bytes
   * are sent as binary, so to pass a received message on, give `{ binary: isBinary }`.
   */
  publish(topic: string, data: PublishData, options?: PublishOptions): number {
    const { publisher } = this[kLifecycle].roster;
    return publisher.publish(checkTopic(topic), data, options ?? {}, exceptions(options));
  }

  /** Sends a message to every open connection, and returns how many in this process get it. */
  broadcast(data: PublishData, options?: PublishOptions): number {
    const { publisher } = this[kLifecycle].roster;
    return publisher.publish(undefined, data, options ?? {}, exceptions(options));
  }

  /**
   * Discards the topic's retained message with this `conflate` key, in every process. Without a
   * key, it discards all the topic's retained messages and its history.
   */
  forget(topic: string, key?: Optional<string | number>): void {
    this[kLifecycle].roster.publisher.forget(checkTopic(topic), checkKey(key));
  }

  /**
   * Declares a gap in the topic, in every process, as when its upstream has restarted. Subscribers
   * get a fresh snapshot, nobody resumes from before it, and any number may follow.
   */
  resync(topic: string): void {
    this[kLifecycle].roster.publisher.resync(checkTopic(topic));
  }

  /**
   * Receives a topic in this process even without a subscriber, and calls `listener` for each of
   * its publishes, from any process. Returns a function that stops following.
   */
  follow(topic: string, listener?: Optional<FollowListener>): () => void {
    if (listener !== undefined && listener !== null && typeof listener !== 'function') {
      throw invalidArgument('The listener must be a function');
    }
    return this[kLifecycle].roster.publisher.follow(checkTopic(topic), listener ?? undefined);
  }

  /** Returns the topics that have a subscriber in this process. */
  getTopics(): string[] {
    return this[kLifecycle].roster.publisher.hub.allTopics();
  }

  /** Returns the topic's subscribers in this process. */
  getSubscribers(topic: string): InstanceType<Socket>[] {
    const subscribers = this[kLifecycle].roster.publisher.hub.subscribersOf(checkTopic(topic));
    return subscribers.map((connection) => connection.emitter as InstanceType<Socket>);
  }

  /** Returns how many subscribers the topic has in this process. */
  subscriberCount(topic: string): number {
    return this[kLifecycle].roster.publisher.hub.count(checkTopic(topic));
  }

  /**
   * Stops accepting connections, and closes each open one after sending what it has queued, all
   * at once or over a `spread`. Those that have not closed within the `timeout` are dropped.
   */
  shutdown(options?: Optional<ShutdownOptions>): Promise<void> {
    return this[kLifecycle].shutdown(options);
  }

  /** Returns counters and gauges for the server's connections and topics. */
  getStats(): ServerStats {
    return this[kLifecycle].roster.stats();
  }
}
