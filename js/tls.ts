import type { RequestListener } from 'node:http';
import type { WebSocketError } from './core/errors.js';
import type { TlsServerOptions } from './tls/options.js';
import { SecureServer } from './tls/server.js';
import type { TlsSocket } from './tls/socket.js';

export type { TlsContextOptions } from './tls/credentials.js';
export type { TlsOptions } from './tls/options.js';
export type { TlsServerOptions, TlsSocket };

interface AddTlsListener {
  /** A handshake has ended, and HTTP begins on the socket. */
  (event: 'secureConnection', listener: (socket: TlsSocket) => void): TlsServer;
  /** A socket has been closed before its handshake ended. */
  (
    event: 'tlsClientError',
    listener: (error: WebSocketError, socket: TlsSocket) => void,
  ): TlsServer;
}

/** An `http.Server` whose connections use the TLS of the addon. */
export type TlsServer = { on: AddTlsListener; once: AddTlsListener } & SecureServer;

/**
 * Makes an HTTP server that uses the TLS of the addon, in place of `https.createServer`. A
 * `WebSocketServer` on it is several times as fast. An option that it cannot honour throws.
 */
export function createServer(options: TlsServerOptions, listener?: RequestListener): TlsServer {
  return new SecureServer(options, listener);
}
