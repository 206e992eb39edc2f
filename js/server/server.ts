import type { IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';
import { Emitter } from '../core/emitter.js';
import type { MessageData } from '../core/payload.js';
import { checkTopic } from '../topics/publication.js';
import type { BackplaneState } from '../topics/relay.js';
import { exceptions, type PublishOptions, type WebSocket } from '../websocket.js';
import { Lifecycle, type ShutdownOptions } from './lifecycle.js';
import { type ServerOptions, withDefaults } from './options.js';
import type { ServerStats } from './roster.js';
import { Upgrade, type UpgradeCallback } from './upgrade.js';

export interface ServerEvents<Socket, Request, Context> {
  connection: [websocket: Socket, request: Request, context: Context];
  /** The lines of a 101 response, which a listener may change. */
  headers: [headers: string[], request: Request];
  /** A request was no valid upgrade. A listener takes over answering it and closing the socket. */
  wsClientError: [error: Error, socket: Duplex, request: Request];
  backplane: [state: BackplaneState, error?: Error];
  listening: [];
  error: [error: Error];
  close: [];
}

// Applications hang their own properties on servers, so the library's is under a symbol.
const kLifecycle = Symbol('millrace.lifecycle');

export class WebSocketServer<
  Socket extends typeof WebSocket = typeof WebSocket,
  Request extends typeof IncomingMessage = typeof IncomingMessage,
  Context = unknown,
> extends Emitter<ServerEvents<InstanceType<Socket>, InstanceType<Request>, Context>> {
  /** Those that `ws` has are read on each upgrade, so they may be changed. */
  options: ServerOptions<Socket, Request, Context>;
  /** Absent with `clientTracking: false`. */
  declare clients: Set<InstanceType<Socket>>;
  /** Never set. Programs typed for `ws` may name it. */
  declare path: string;
  /** @internal */
  readonly [kLifecycle]: Lifecycle;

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

  address(): AddressInfo | string | null {
    return this[kLifecycle].address();
  }

  /** Stops accepting connections. Those that are open stay open; `shutdown` closes them too. */
  close(callback?: (error?: Error) => void): void {
    this[kLifecycle].close(callback);
  }

  shouldHandle(request: InstanceType<Request>): boolean | Promise<boolean> {
    return !this.options.path || request.url?.split('?', 1)[0] === this.options.path;
  }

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

  /** Returns how many subscribers in this process get the message. */
  publish(topic: string, data: MessageData, options?: PublishOptions): number {
    const { publisher } = this[kLifecycle].roster;
    return publisher.publish(checkTopic(topic), data, options ?? {}, exceptions(options));
  }

  /** Publishes to every open connection. */
  broadcast(data: MessageData, options?: PublishOptions): number {
    const { publisher } = this[kLifecycle].roster;
    return publisher.publish(undefined, data, options ?? {}, exceptions(options));
  }

  /** In this process. */
  subscriberCount(topic: string): number {
    return this[kLifecycle].roster.publisher.hub.count(checkTopic(topic));
  }

  /** Stops accepting, closes each connection after what it has queued, and drops any that is late. */
  shutdown(options: ShutdownOptions = {}): Promise<void> {
    return this[kLifecycle].shutdown(options);
  }

  getStats(): ServerStats {
    return this[kLifecycle].roster.stats();
  }
}
