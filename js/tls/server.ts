import { randomBytes } from 'node:crypto';
import { type RequestListener, Server } from 'node:http';
import type { Duplex } from 'node:stream';
import { codedError, invalidArgument } from '../core/errors.js';
import { IS_NODE } from '../native/runtime.js';
import { nextTick } from '../scheduler/clock.js';
import { bareOf } from '../transport/stand-in.js';
import { Contexts } from './contexts.js';
import { readCredentials, type TlsContextOptions } from './credentials.js';
import { Handshake, type HandshakeOwner } from './handshake.js';
import {
  CONTEXT_OPTIONS,
  httpOptions,
  readRules,
  refuseOthers,
  TICKET_KEYS_BYTES,
  TLS_OPTIONS,
  type TlsOptions,
  type TlsServerOptions,
} from './options.js';

const HOST_NAME = /^(\*|[\w-]+)(\.[\w-]+)*\.?$/;

/** An `http.Server` whose connections use the TLS of the addon. */
export class SecureServer extends Server {
  readonly #contexts: Contexts;
  /** The sockets in their handshake, each with what to do after it if that is not to serve HTTP. */
  readonly #handshaking = new Map<Duplex, (() => void) | undefined>();
  readonly #owner = this.#makeOwner();
  #takesClusterKeys = false;

  /** @internal */
  constructor(options: TlsServerOptions, listener?: RequestListener) {
    // Elsewhere the server would not pass its sockets through TLS, and would speak plain HTTP.
    if (!IS_NODE) throw codedError('WS_ERR_UNSUPPORTED', 'The TLS of millrace-ws needs Node.js');
    refuseOthers(options, [...TLS_OPTIONS, ...httpOptions()]);
    const contexts = new Contexts(readCredentials(options), readRules(options));
    super(options, listener);
    this.#contexts = contexts;
    const serveHttp = this.listeners('connection') as ((socket: Duplex) => void)[];
    this.removeAllListeners('connection');
    for (const serve of serveHttp) this.on('secureConnection', serve);
    this.on('connection', (socket: Duplex) => {
      if (!socket.destroyed) this._shakeHands(socket, undefined);
    });
  }

  /**
   * `onSecure` is called in the place of `secureConnection`, if the socket is still a stand-in.
   * @internal
   */
  _shakeHands(socket: Duplex, onSecure: (() => void) | undefined): void {
    this.#handshaking.set(socket, onSecure);
    new Handshake(socket, this.#owner, this.#contexts.rules.handshakeTimeout);
  }

  /**
   * Gives new connections another certificate, and leaves open ones alone. Options other than
   * `key`, `cert` and `passphrase` keep their values unless they are given.
   */
  setSecureContext(options: TlsOptions): void {
    refuseOthers(options, TLS_OPTIONS);
    this.#contexts.replace(readRules(options, this.#contexts.rules), options);
  }

  /** Serves another certificate to clients that ask for `hostname`, which may be like `*.example.com`. */
  addContext(hostname: string, context: TlsContextOptions): void {
    if (typeof hostname !== 'string' || !HOST_NAME.test(hostname)) {
      throw invalidArgument('The host name must be like "example.com" or "*.example.com"');
    }
    refuseOthers(context, CONTEXT_OPTIONS);
    this.#contexts.add(hostname, context);
  }

  /** Returns `ticketKeys`. A server without them first gets random ones, which then stay. */
  getTicketKeys(): Buffer {
    const keys = this.#contexts.rules.ticketKeys;
    if (keys !== undefined) return Buffer.from(keys);
    this.setTicketKeys(randomBytes(TICKET_KEYS_BYTES));
    return this.getTicketKeys();
  }

  /** Changes `ticketKeys`. Tickets that were issued under the old ones no longer resume. */
  setTicketKeys(keys: Uint8Array): void {
    if (!keys) throw invalidArgument(`The ticket keys must be ${TICKET_KEYS_BYTES} bytes`);
    this.#contexts.replace(readRules({ ticketKeys: keys }, this.#contexts.rules));
  }

  /** Closes every HTTP connection, and every socket that is still in its TLS handshake. */
  override closeAllConnections(): void {
    this.#closeHandshaking();
    super.closeAllConnections();
  }

  /** Closes the connections that have no request under way, including those in a TLS handshake. */
  override closeIdleConnections(): void {
    this.#closeHandshaking();
    super.closeIdleConnections();
  }

  /**
   * `node:cluster` gives every worker what this returns in the first one.
   * @internal
   */
  _getServerData(): { ticketKeys: string } {
    this.#takesClusterKeys = this.#contexts.rules.ticketKeys === undefined;
    return { ticketKeys: this.getTicketKeys().toString('hex') };
  }

  /** @internal */
  _setServerData(data: { ticketKeys?: string } | undefined): void {
    if (!this.#takesClusterKeys || !data?.ticketKeys) return;
    this.setTicketKeys(Buffer.from(data.ticketKeys, 'hex'));
  }

  #closeHandshaking(): void {
    for (const socket of this.#handshaking.keys()) socket.destroy();
  }

  #makeOwner(): HandshakeOwner {
    return {
      contextFor: (serverName) => this.#contexts.find(serverName),
      onSecure: (socket) => {
        const onSecure = this.#handshaking.get(socket);
        this.#handshaking.delete(socket);
        if (bareOf(socket) !== undefined) return onSecure?.();
        // HTTP would leave a socket paused that was accepted with `pauseOnConnect`.
        socket.resume();
        this.emit('secureConnection', socket);
      },
      onFailure: (error, socket) => {
        this.#handshaking.delete(socket);
        nextTick(() => {
          this.emit('tlsClientError', error, socket);
          this.emit('clientError', error, socket);
        });
      },
    };
  }
}
