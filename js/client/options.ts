import type { ClientRequest, ClientRequestArgs, OutgoingHttpHeaders } from 'node:http';
import type { createConnection } from 'node:net';
import type {
  PeerCertificate,
  SecureContextOptions,
  ConnectionOptions as TlsOptions,
} from 'node:tls';
import type { ClientFeatureOptions } from '../connection/features.js';
import type { OpenOptions } from '../connection/options.js';
import { type ConnectionOptions, DEFAULT_CONNECTION_OPTIONS } from '../connection/options.js';
import { codedError } from '../core/errors.js';
import {
  isOff,
  type Limit,
  MAX_DELAY,
  type Optional,
  option,
  timeFeatureOption,
} from '../core/options.js';
import type { DeflateSetting } from '../handshake/deflate-options.js';

/** A certificate, or a list of them. This name exists for programs typed for `ws`. */
export type CertMeta = string | string[] | Buffer | Buffer[];

/** Whatever `http.request` and `tls.connect` take is passed on to them. */
export interface DialOptions<Socket>
  extends ConnectionOptions,
    OpenOptions,
    ClientFeatureOptions,
    SecureContextOptions,
    Omit<ClientRequestArgs, 'headers' | 'createConnection' | 'port' | 'signal'>,
    Pick<TlsOptions, 'rejectUnauthorized' | 'servername' | 'secureContext' | 'session'> {
  /** The subprotocols to offer, most wanted first. */
  protocols?: string | readonly string[] | undefined;
  /** Headers to add to the upgrade request. One whose value is `undefined` is left out. */
  headers?: OutgoingHttpHeaders | undefined;
  /** The request's `Origin` header. */
  origin?: string | undefined;
  /** Offers compression, and may tune it. The default is `true`. */
  perMessageDeflate?: DeflateSetting;
  /** The version of the protocol to ask for, which is 13 by default and may be 8. */
  protocolVersion?: number | undefined;
  /** Follows a 3xx response that has a `Location`. The default is `false`. */
  followRedirects?: boolean | undefined;
  /** The most redirects to follow. The default is 10. */
  maxRedirects?: number | undefined;
  /**
   * The most milliseconds for the name lookup and the TCP and TLS handshakes. It is off by default.
   */
  connectTimeout?: Limit;
  /** The most milliseconds from making a request to its answer. It is off by default. */
  handshakeTimeout?: Limit;
  /** Aborts the upgrade request. It is passed on to `http.request`. */
  signal?: Optional<AbortSignal>;
  /** Is given the upgrade request before it is sent, and must call `request.end()` itself. */
  finishRequest?: ((request: ClientRequest, websocket: Socket) => void) | undefined;
  /** Makes the socket for a request. */
  createConnection?: typeof createConnection | ClientRequestArgs['createConnection'] | undefined;
  /** Replaces the check of the server's name, as in `tls.connect`. */
  checkServerIdentity?(
    hostname: string,
    cert: PeerCertificate & CertMeta,
  ): Error | boolean | undefined;
}

export const DEFAULT_DIAL_OPTIONS = {
  ...DEFAULT_CONNECTION_OPTIONS,
  allowSynchronousEvents: true,
  perMessageDeflate: true,
  protocolVersion: 13,
  followRedirects: false,
  maxRedirects: 10,
} as const;

/** Milliseconds, or nothing for a limit that is off. */
export interface DialTimeouts {
  connect: number | undefined;
  handshake: number | undefined;
}

export function readDialTimeouts(options: DialOptions<never>): DialTimeouts {
  // `ws` has `handshakeTimeout` too, and takes any length of time for it.
  const given = isOff(options.handshakeTimeout) ? undefined : (options.handshakeTimeout as number);
  const isTime = (time: number): boolean => typeof time === 'number' && time > 0;
  const handshake = option('handshakeTimeout', given, 'a number of milliseconds', isTime);
  return {
    connect: timeFeatureOption('connectTimeout', options.connectTimeout),
    handshake: handshake && Math.min(handshake, MAX_DELAY),
  };
}

export function checkVersion(version: number | undefined): void {
  if (version === 8 || version === 13) return;
  const message = `Unsupported protocol version: ${version} (supported versions: 8, 13)`;
  throw codedError('WS_ERR_INVALID_OPTION', message, RangeError);
}
