import type { IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';
import { Emitter } from '../core/emitter.js';
import { invalidArgument, type WebSocketError } from '../core/errors.js';
import type { Optional } from '../core/options.js';
import type { FollowListener } from '../feeds/options.js';
import type { HandshakeError } from '../handshake/accept.js';
import { targetsPath } from '../handshake/target.js';
import { checkKey, checkTopic, type PublishData } from '../topics/publication.js';
import type { BackplaneError, BackplaneState } from '../topics/relay.js';
import { exceptions, type PublishOptions, type WebSocket } from '../websocket.js';
import { Lifecycle, type ShutdownOptions } from './lifecycle.js';
import { type ServerOptions, withDefaults } from './options.js';
import type { ServerStats } from './stats.js';
import { Upgrade, type UpgradeCallback } from './upgrade.js';

/** The events of a `WebSocketServer`, with their arguments. */
export interface ServerEvents<Socket, Request, Context> {
  /** A connection opened. `context` is what `authorize` returned. */
  connection: [websocket: Socket, request: Request, context: Context];
  /** The lines of a 101 response, which a listener may change. */
  headers: [headers: string[], request: Request];
  /** A request was no valid upgrade. A listener takes over answering it and closing the socket. */
  wsClientError: [error: HandshakeError, socket: Duplex, request: Request];
  /** The backplane connected, or lost its broker. */
  backplane: [state: BackplaneState, error?: WebSocketError];
  /** The broker refuses one topic, while the others work. */
  backplaneError: [error: BackplaneError];
  /** This process missed publishes of the topic that had a `seq`, or may have. */
  gap: [topic: string];
  /** The number of the topic's subscribers in this process changed, also by one closing. */
  subscription: [topic: string, count: number, previous: number];
  /** A retained message was given up, because retained messages alone fill `history.bytes`. */
  evicted: [topic: string, key: string | undefined];
  /** The HTTP server is listening. */
  listening: [];
  /** The HTTP server failed, for example because the port is taken. */
  error: [error: WebSocketError];
  /** The server has closed. */
  close: [];
}

/** The path of a Unix socket or a named pipe. It is a string, so it has no port. */
export type SocketPath = string & { [Field in keyof AddressInfo]?: undefined };

// Applications hang their own properties on servers, so the library's is under a symbol.
const kLifecycle = Symbol('millrace.lifecycle');

/** Accepts WebSocket connections, and publishes to them by topic. */
export class WebSocketServer<
  Socket extends typeof WebSocket = typeof WebSocket,
  Request extends typeof IncomingMessage = typeof IncomingMessage,
  Context = unknown,
> extends Emitter<ServerEvents<InstanceType<Socket>, InstanceType<Request>, Context>> {
  /** Those that `ws` has are read on each upgrade, so they may be changed. */
  options: ServerOptions<Socket, Request, Context>;
  /** The connections that have not closed. Absent with `clientTracking: false`. */
  declare clients: Set<InstanceType<Socket>>;
  /** Never set. Programs typed for `ws` may name it. */
  declare path: string;
  /** @internal */
  readonly [kLifecycle]: Lifecycle;

  /** `onListening` is called once a server that was given a `port` listens. */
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

  /** Whether the request is for this server's `path`. Override it to choose otherwise. */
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
      context: Context,
    ) => void,
  ): void {
    new Upgrade(this[kLifecycle], request, socket, head, callback as UpgradeCallback).start();
  }

  /** Sends to a topic's subscribers. Returns how many subscribers in this process get the message. */
  publish(topic: string, data: PublishData, options?: PublishOptions): number {
    const { publisher } = this[kLifecycle].roster;
    return publisher.publish(checkTopic(topic), data, options ?? {}, exceptions(options));
  }

  /** Publishes to every open connection. */
  broadcast(data: PublishData, options?: PublishOptions): number {
    const { publisher } = this[kLifecycle].roster;
    return publisher.publish(undefined, data, options ?? {}, exceptions(options));
  }

  /**
   * Gives up the topic's retained message with this `conflate` key, in every process. Without a
   * key, it gives up all the topic's retained messages and its history.
   */
  forget(topic: string, key?: Optional<string | number>): void {
    this[kLifecycle].roster.publisher.forget(checkTopic(topic), checkKey(key));
  }

  /**
   * Keeps this process on a topic even without a subscriber, and calls `listener` for each of its
   * publishes, from any process. Returns a function that stops it.
   */
  follow(topic: string, listener?: Optional<FollowListener>): () => void {
    if (listener !== undefined && listener !== null && typeof listener !== 'function') {
      throw invalidArgument('The listener must be a function');
    }
    return this[kLifecycle].roster.publisher.follow(checkTopic(topic), listener ?? undefined);
  }

  /** The topics that have a subscriber in this process. */
  getTopics(): string[] {
    return this[kLifecycle].roster.publisher.hub.allTopics();
  }

  /** The topic's subscribers in this process. */
  getSubscribers(topic: string): InstanceType<Socket>[] {
    const subscribers = this[kLifecycle].roster.publisher.hub.subscribersOf(checkTopic(topic));
    return subscribers.map((connection) => connection.emitter as InstanceType<Socket>);
  }

  /** How many subscribers the topic has in this process. */
  subscriberCount(topic: string): number {
    return this[kLifecycle].roster.publisher.hub.count(checkTopic(topic));
  }

  /** Stops accepting, closes each connection after what it has queued, and drops any that is late. */
  shutdown(options?: Optional<ShutdownOptions>): Promise<void> {
    return this[kLifecycle].shutdown(options);
  }

  /** Counters and gauges for the server's connections and topics. */
  getStats(): ServerStats {
    return this[kLifecycle].roster.stats();
  }
}
