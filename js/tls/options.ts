import { type ServerOptions as HttpOptions, Server } from 'node:http';
import { codedError } from '../core/errors.js';
import {
  invalidOption,
  type Limit,
  type Optional,
  option,
  timeLimitOption,
} from '../core/options.js';
import type { ContextSettings } from '../native/tls.js';
import type { TlsContextOptions } from './credentials.js';

const VERSIONS = ['TLSv1.2', 'TLSv1.3'] as const;

/** The key exchanges by their names in Node, with their numbers in TLS. */
const GROUPS = new Map([
  ['x25519mlkem768', 0x11ec],
  ['x25519', 29],
  ['p-256', 23],
  ['prime256v1', 23],
  ['secp256r1', 23],
  ['p-384', 24],
  ['secp384r1', 24],
]);

export const TICKET_KEYS_BYTES = 48;

/** The options of Millrace's own TLS. They have Node's names, and any other TLS option throws. */
export interface TlsOptions extends TlsContextOptions {
  /** Asks clients for a certificate. The default is `false`. */
  requestCert?: Optional<boolean>;
  /**
   * With `requestCert`, ends the handshake of a client that is not authorized. The default is
   * `true`.
   */
  rejectUnauthorized?: Optional<boolean>;
  /** The oldest version to accept. The default is `'TLSv1.2'`. */
  minVersion?: Optional<(typeof VERSIONS)[number]>;
  /** The newest version to accept. The default is `'TLSv1.3'`. */
  maxVersion?: Optional<(typeof VERSIONS)[number]>;
  /** The protocols for ALPN, the most wanted first. The default is `['http/1.1']`. */
  ALPNProtocols?: Optional<readonly (string | Uint8Array)[] | Uint8Array>;
  /**
   * The key exchanges to allow, with colons between them. The default, `'auto'`, allows
   * `'X25519MLKEM768:P-384:X25519:P-256'`. rustls chooses among them, whatever their order.
   */
  ecdhCurve?: Optional<string>;
  /**
   * Chooses the cipher by the server's order of preference, and not the client's. The default is
   * `false`.
   */
  honorCipherOrder?: Optional<boolean>;
  /** The longest time for a whole TLS handshake, in milliseconds. The default is 120 seconds. */
  handshakeTimeout?: Limit;
  /**
   * The 48 secret bytes for session tickets. Servers that share them resume each other's sessions.
   */
  ticketKeys?: Optional<Uint8Array>;
}

/** The options of `createServer`: those of Millrace's TLS, and those of `http.createServer`. */
export interface TlsServerOptions extends TlsOptions, HttpOptions {}

export const CONTEXT_OPTIONS: readonly string[] = ['key', 'cert', 'passphrase', 'ca'];

export const TLS_OPTIONS: readonly string[] = [
  ...CONTEXT_OPTIONS,
  ...['requestCert', 'rejectUnauthorized', 'minVersion', 'maxVersion', 'ALPNProtocols'],
  ...['ecdhCurve', 'honorCipherOrder', 'handshakeTimeout', 'ticketKeys'],
];

/** An older Node ignores some of these. */
const HTTP_OPTIONS: readonly string[] = [
  ...['IncomingMessage', 'ServerResponse', 'connectionsCheckingInterval', 'headersTimeout'],
  ...['highWaterMark', 'insecureHTTPParser', 'joinDuplicateHeaders', 'keepAlive'],
  ...['keepAliveInitialDelay', 'keepAliveTimeout', 'keepAliveTimeoutBuffer', 'maxHeaderSize'],
  ...['noDelay', 'optimizeEmptyRequests', 'rejectNonStandardBodyWrites', 'requestTimeout'],
  ...['requireHostHeader', 'shouldUpgradeCallback', 'uniqueHeaders', 'httpValidation'],
];

/** The options of `http.createServer`, with any that this Node reads and the list above lacks. */
export function httpOptions(): string[] {
  const names = [...HTTP_OPTIONS];
  new Server(new Proxy({}, { get: (_, name) => void names.push(String(name)) }));
  return names;
}

/** What all of a server's host names share. */
export interface Rules extends Omit<ContextSettings, 'identities' | 'authorities' | 'allowsMlDsa'> {
  handshakeTimeout: number;
}

/** A security setting that is silently left out is worse than a server that does not start. */
export function refuseOthers(options: object, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null) {
    throw invalidOption('tls', 'an object with "key" and "cert"');
  }
  for (const [name, value] of Object.entries(options)) {
    if (known.includes(name) || value === undefined || value === null) continue;
    const message = `The TLS of millrace-ws cannot honour the "${name}" option here. Leave it out, or use https.createServer`;
    throw codedError('WS_ERR_INVALID_OPTION', message, TypeError);
  }
}

/** An option that is not given keeps its value in `base`. */
export function readRules(options: Partial<TlsOptions>, base: Rules = DEFAULT_RULES): Rules {
  const flag = (name: 'requestCert' | 'rejectUnauthorized' | 'honorCipherOrder') =>
    option(name, options[name], 'a boolean', (it) => typeof it === 'boolean');
  const version = (name: 'minVersion' | 'maxVersion') =>
    option(name, options[name], VERSIONS.join(' or '), (it) => VERSIONS.includes(it));
  const [least, most] = [version('minVersion'), version('maxVersion')];
  return {
    requestsCertificate: flag('requestCert') ?? base.requestsCertificate,
    rejectsUnauthorized: flag('rejectUnauthorized') ?? base.rejectsUnauthorized,
    allowsTls12: least === undefined ? base.allowsTls12 : least === 'TLSv1.2',
    allowsTls13: most === undefined ? base.allowsTls13 : most === 'TLSv1.3',
    groups:
      options.ecdhCurve === 'auto' ? undefined : (readGroups(options.ecdhCurve) ?? base.groups),
    protocols: readProtocols(options.ALPNProtocols) ?? base.protocols,
    prefersOwnCiphers: flag('honorCipherOrder') ?? base.prefersOwnCiphers,
    ticketKeys: readTicketKeys(options.ticketKeys) ?? base.ticketKeys,
    handshakeTimeout:
      timeLimitOption('handshakeTimeout', options.handshakeTimeout) ?? base.handshakeTimeout,
  };
}

const DEFAULT_RULES: Rules = {
  requestsCertificate: false,
  rejectsUnauthorized: true,
  allowsTls12: true,
  allowsTls13: true,
  groups: undefined,
  protocols: [Buffer.from('http/1.1')],
  prefersOwnCiphers: false,
  ticketKeys: undefined,
  handshakeTimeout: 120_000,
};

function readGroups(given: TlsOptions['ecdhCurve']): number[] | undefined {
  if (given === undefined || given === null) return undefined;
  const groups = `${given}`.split(':').map((name) => GROUPS.get(name.toLowerCase()));
  if (groups.every((group) => group !== undefined)) return groups;
  throw invalidOption('ecdhCurve', "'auto', or some of 'X25519MLKEM768:P-384:X25519:P-256'");
}

function readTicketKeys(given: TlsOptions['ticketKeys']): Buffer | undefined {
  const fits = (it: Uint8Array): boolean =>
    ArrayBuffer.isView(it) && it.byteLength === TICKET_KEYS_BYTES;
  const keys = option('ticketKeys', given, `a Buffer of ${TICKET_KEYS_BYTES} bytes`, fits);
  return keys && Buffer.from(new Uint8Array(keys.buffer, keys.byteOffset, keys.byteLength));
}

function readProtocols(given: TlsOptions['ALPNProtocols']): Buffer[] | undefined {
  if (given === undefined || given === null) return undefined;
  const names = ArrayBuffer.isView(given) ? splitProtocols(given) : given;
  const fits = (name: string | Uint8Array): boolean =>
    (typeof name === 'string' || ArrayBuffer.isView(name)) &&
    name.length > 0 &&
    Buffer.byteLength(name) < 256;
  if (Array.isArray(names) && names.every(fits)) return names.map((name) => Buffer.from(name));
  throw invalidOption('ALPNProtocols', 'a list of names of 1 to 255 bytes');
}

/** In one buffer, each name has its length in front. */
function splitProtocols(bytes: Uint8Array): Uint8Array[] | undefined {
  const names: Uint8Array[] = [];
  let at = 0;
  for (; at < bytes.length; at += 1 + bytes[at]) {
    names.push(bytes.subarray(at + 1, at + 1 + bytes[at]));
  }
  return at === bytes.length ? names : undefined;
}
