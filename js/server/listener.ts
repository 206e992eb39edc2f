import type { EventEmitter } from 'node:events';
import { createServer, type IncomingMessage, type Server, STATUS_CODES } from 'node:http';
import type { ListenOptions } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Policy, ServerOptions } from './options.js';

export type UpgradeListener = (request: IncomingMessage, socket: Duplex, head: Buffer) => void;

/** The HTTP server that upgrades come from: the application's, or one made for the purpose. */
export class Listener {
  readonly http: Server;
  readonly isOwn: boolean;
  private readonly listeners: [event: string, listener: (...args: never[]) => void][];

  constructor(
    options: ServerOptions,
    { handshakeTimeout, reusePort }: Policy,
    owner: EventEmitter,
    onUpgrade: UpgradeListener,
    onListening: (() => void) | undefined,
  ) {
    this.isOwn = !options.server;
    this.http = options.server || createOwnServer(Math.ceil(handshakeTimeout));
    this.listeners = [
      ['listening', () => owner.emit('listening')],
      ['error', (error: Error) => owner.emit('error', error)],
      ['upgrade', onUpgrade],
    ];
    for (const [event, listener] of this.listeners) this.http.on(event, listener as () => void);
    if (!this.isOwn) return;
    const { port, host, backlog } = options;
    // Only the positional form takes the path of a Unix socket as its port, as `ws` programs may.
    if (reusePort)
      this.http.listen({ port, host, backlog, reusePort } as ListenOptions, onListening);
    else this.http.listen(port, host, backlog, onListening);
  }

  detach(): void {
    for (const [event, listener] of this.listeners) this.http.off(event, listener as () => void);
  }
}

function createOwnServer(timeout: number): Server {
  const limits = {
    headersTimeout: timeout === Infinity ? 0 : timeout,
    requestTimeout: timeout === Infinity ? 0 : timeout,
    // Node looks for late requests only this often.
    connectionsCheckingInterval: timeout === Infinity ? undefined : Math.ceil(timeout / 4),
  };
  return createServer(limits, (_request, response) => {
    const body = STATUS_CODES[426] as string;
    response.writeHead(426, {
      Connection: 'Upgrade',
      'Content-Length': body.length,
      'Content-Type': 'text/plain',
      Upgrade: 'websocket',
    });
    response.end(body);
  });
}
