import type { ClientRequest, ClientRequestArgs } from 'node:http';
import type { createConnection } from 'node:net';
import type {
  PeerCertificate,
  SecureContextOptions,
  ConnectionOptions as TlsOptions,
} from 'node:tls';
import { type ConnectionOptions, DEFAULT_CONNECTION_OPTIONS } from '../connection/connection.js';
import type { FeatureOptions } from '../connection/features.js';
import type { LinkOptions } from '../connection/link.js';
import { DEFAULT_RECEIVE_OPTIONS } from '../core/session.js';
import type { DeflateSetting } from '../handshake/deflate-options.js';

export type CertMeta = string | string[] | Buffer | Buffer[];

/** Whatever `http.request` and `tls.connect` take is passed on to them. */
export interface DialOptions<Socket>
  extends ConnectionOptions,
    LinkOptions,
    FeatureOptions,
    SecureContextOptions,
    Omit<ClientRequestArgs, 'headers' | 'createConnection' | 'port'>,
    Pick<TlsOptions, 'rejectUnauthorized' | 'servername' | 'secureContext' | 'session'> {
  protocols?: string | readonly string[] | undefined;
  headers?: { [name: string]: string } | undefined;
  origin?: string | undefined;
  /** Default `true`. */
  perMessageDeflate?: DeflateSetting;
  /** 13, the default, or 8. */
  protocolVersion?: number | undefined;
  followRedirects?: boolean | undefined;
  /** Default 10. */
  maxRedirects?: number | undefined;
  /** The longest time for the name lookup and the TCP and TLS handshakes of a request. */
  connectTimeout?: number | undefined;
  /** The longest time from making a request to its answer. */
  handshakeTimeout?: number | undefined;
  /** Takes over the duty to call `request.end()`. */
  finishRequest?: ((request: ClientRequest, websocket: Socket) => void) | undefined;
  createConnection?: typeof createConnection | ClientRequestArgs['createConnection'] | undefined;
  checkServerIdentity?(
    hostname: string,
    cert: PeerCertificate & CertMeta,
  ): Error | boolean | undefined;
}

export const DEFAULT_DIAL_OPTIONS = {
  ...DEFAULT_CONNECTION_OPTIONS,
  ...DEFAULT_RECEIVE_OPTIONS,
  allowSynchronousEvents: true,
  perMessageDeflate: true,
  protocolVersion: 13,
  followRedirects: false,
  maxRedirects: 10,
} as const;
