import type { EventEmitter } from 'node:events';
import {
  createServer,
  type IncomingMessage,
  type Server,
  type ServerResponse,
  STATUS_CODES,
} from 'node:http';
import type { ListenOptions } from 'node:net';
import type { Duplex } from 'node:stream';
import { featureOption } from '../core/options.js';
import { refuseOthers, TLS_OPTIONS } from '../tls/options.js';
import { SecureServer } from '../tls/server.js';
import { layerOf } from '../transport/tls-layer.js';
import { acceptBareHandles } from './acceptor.js';
import type { Policy, ServerOptions } from './options.js';
import { excuseStalls } from './request-timeout.js';

export type UpgradeListener = (request: IncomingMessage, socket: Duplex, head: Buffer) => void;

/** The HTTP server that upgrades come from: the application's, or one made for the purpose. */
export class Listener {
  readonly http: Server;
  readonly isOwn: boolean;
  private readonly listeners: [event: string, listener: (...args: never[]) => void][];

  constructor(
    options: ServerOptions,
    policy: Policy,
    owner: EventEmitter,
    onUpgrade: UpgradeListener,
    onListening: (() => void) | undefined,
  ) {
    this.isOwn = !options.server;
    this.http = options.server || createOwnServer(options, policy);
    this.listeners = [
      ['listening', () => owner.emit('listening')],
      ['error', (error: Error) => owner.emit('error', error)],
      ['upgrade', onUpgrade],
    ];
    for (const [event, listener] of this.listeners) this.http.on(event, listener as () => void);
    if (!this.isOwn) return;
    excuseStalls(this.http, policy.handshakeTimeout);
    if (!policy.features.forcesStream) acceptBareHandles(this.http);
    const { port, host, backlog } = options;
    const { reusePort } = policy;
    // Only the positional form takes the path of a Unix socket as its port, as `ws` programs may.
    if (reusePort)
      this.http.listen({ port, host, backlog, reusePort } as ListenOptions, onListening);
    else this.http.listen(port, host, backlog, onListening);
  }

  detach(): void {
    for (const [event, listener] of this.listeners) this.http.off(event, listener as () => void);
  }
}

function createOwnServer(options: ServerOptions, { handshakeTimeout, features }: Policy): Server {
  const timeout = Math.ceil(handshakeTimeout);
  const limits = {
    headersTimeout: timeout === Infinity ? 0 : timeout,
    requestTimeout: timeout === Infinity ? 0 : timeout,
    // Node looks for late requests only this often.
    connectionsCheckingInterval: timeout === Infinity ? undefined : Math.ceil(timeout / 4),
  };
  const tls = featureOption('tls', options.tls, 'an object', (it) => typeof it === 'object');
  if (tls === undefined) return createServer(limits, askForUpgrade);
  refuseOthers(tls, TLS_OPTIONS);
  // These options are the server's own copy, which a program may well print.
  Object.defineProperty(options, 'tls', { enumerable: false });
  const all = { ...tls, ...limits, handshakeTimeout: tls.handshakeTimeout ?? handshakeTimeout };
  return new SecureServer(all, askForUpgrade).on('tlsClientError', (error, socket) => {
    // A balancer's check leaves without a byte, many times a minute.
    const level = layerOf(socket)?.readOverhead === 0 ? 'debug' : 'warn';
    features.log?.forConnection().write('tls', level, error.message);
  });
}

function askForUpgrade(_request: IncomingMessage, response: ServerResponse): void {
  const body = STATUS_CODES[426] as string;
  response.writeHead(426, {
    Connection: 'Upgrade',
    'Content-Length': body.length,
    'Content-Type': 'text/plain',
    Upgrade: 'websocket',
  });
  response.end(body);
}
