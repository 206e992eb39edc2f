/// <reference types="node" preserve="true" />

import type { RequestListener } from 'node:http';
import type { WebSocketError } from './core/errors.js';
import type { TlsServerOptions } from './tls/options.js';
import { SecureServer } from './tls/server.js';
import type { TlsSocket } from './tls/socket.js';

export type { Limit, Optional } from './core/options.js';
export type { Pem, TlsContextOptions, TlsKey } from './tls/credentials.js';
export type { TlsOptions } from './tls/options.js';
export type { TlsServerOptions, TlsSocket, WebSocketError };

interface TlsListeners {
  /** A TLS handshake has finished, and HTTP begins on the socket. */
  on(event: 'secureConnection', listener: (socket: TlsSocket) => void): TlsServer;
  /** A socket was closed before its TLS handshake finished. */
  on(
    event: 'tlsClientError',
    listener: (error: WebSocketError, socket: TlsSocket) => void,
  ): TlsServer;
  /** A TLS handshake has finished, and HTTP begins on the socket. */
  once(event: 'secureConnection', listener: (socket: TlsSocket) => void): TlsServer;
  /** A socket was closed before its TLS handshake finished. */
  once(
    event: 'tlsClientError',
    listener: (error: WebSocketError, socket: TlsSocket) => void,
  ): TlsServer;
}

/** An `http.Server` whose connections use Millrace's own TLS. `createServer` makes one. */
export type TlsServer = TlsListeners & SecureServer;

/**
 * Makes an HTTP server that uses Millrace's own TLS, in place of `https.createServer`. An option
 * that it cannot honour throws.
 */
export function createServer(options: TlsServerOptions, listener?: RequestListener): TlsServer {
  return new SecureServer(options, listener);
}
