import type { Server as HttpServer, IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import type { Server as HttpsServer } from 'node:https';
import { type ConnectionOptions, DEFAULT_CONNECTION_OPTIONS } from '../connection/connection.js';
import { type FeatureOptions, type Features, readFeatures } from '../connection/features.js';
import type { LinkOptions } from '../connection/link.js';
import { codedError } from '../core/errors.js';
import { countOption, delayOption, option } from '../core/options.js';
import { DEFAULT_RECEIVE_OPTIONS } from '../core/session.js';
import { type DeflateSetting, readDeflateOptions } from '../handshake/deflate-options.js';
import type { Backplane } from '../topics/backplane.js';
import { WebSocket } from '../websocket.js';

interface ClientInfo<Request> {
  origin: string;
  secure: boolean;
  req: Request;
}

export type VerifyClientCallbackSync<Request extends IncomingMessage = IncomingMessage> = (
  info: ClientInfo<Request>,
) => boolean;

export type VerifyClientCallbackAsync<Request extends IncomingMessage = IncomingMessage> = (
  info: ClientInfo<Request>,
  verdict: (
    isAllowed: boolean,
    status?: number,
    body?: string,
    headers?: OutgoingHttpHeaders,
  ) => void,
) => void;

type Falsy = false | 0 | '' | null | undefined;

export interface ServerOptions<
  Socket extends typeof WebSocket = typeof WebSocket,
  Request extends typeof IncomingMessage = typeof IncomingMessage,
  Context = unknown,
> extends ConnectionOptions,
    Omit<LinkOptions, 'generateMask'>,
    FeatureOptions {
  /** Exactly one of `port`, `server` and `noServer` is given. */
  port?: number | undefined;
  host?: string | undefined;
  backlog?: number | undefined;
  server?: HttpServer<Request> | HttpsServer<Request> | undefined;
  noServer?: boolean | undefined;
  /** Upgrades only requests for this path. */
  path?: string | undefined;
  /** Keeps `clients`. Default `true`. */
  clientTracking?: boolean | undefined;
  /** Default `false`. */
  perMessageDeflate?: DeflateSetting;
  handleProtocols?:
    | ((offered: Set<string>, request: InstanceType<Request>) => string | false)
    | undefined;
  verifyClient?:
    | VerifyClientCallbackAsync<InstanceType<Request>>
    | VerifyClientCallbackSync<InstanceType<Request>>
    | undefined;
  /** A subclass to make connections with. */
  WebSocket?: Socket | undefined;

  /** A request with any other `Origin` gets 403. One without that header is let through. */
  origins?: readonly string[] | undefined;
  /** A falsy result gives 401, a thrown `{ status, headers }` that response, another error 500. */
  authorize?:
    | ((request: InstanceType<Request>) => Context | Falsy | Promise<Context | Falsy>)
    | undefined;
  /** Past this many connections, counting those being authorized, a request gets 503. */
  maxConnections?: number | undefined;
  /** The longest wait for a request's headers, and then for its verdict. Default 60 seconds. */
  handshakeTimeout?: number | undefined;
  /** Shares topics with other processes. */
  backplane?: Backplane | undefined;
}

/** `ws` reports an option that was not given as `null`. */
const DEFAULTS = {
  ...DEFAULT_CONNECTION_OPTIONS,
  ...DEFAULT_RECEIVE_OPTIONS,
  ...{
    allowSynchronousEvents: true,
    clientTracking: true,
    noServer: false,
    perMessageDeflate: false,
  },
  ...{ backlog: null, handleProtocols: null, host: null, path: null, port: null },
  ...{ server: null, verifyClient: null, WebSocket },
};

/** The options that `ws` does not have. They are read once; the rest, on each upgrade. */
export interface Policy {
  features: Features;
  origins: ReadonlySet<string> | undefined;
  authorize: ((request: IncomingMessage) => unknown) | undefined;
  maxConnections: number;
  handshakeTimeout: number;
  backplane: Backplane | undefined;
}

export function withDefaults(given: object | undefined): ServerOptions {
  const options = { ...DEFAULTS, ...given } as unknown as ServerOptions;
  const modes = [
    options.port !== null && options.port !== undefined,
    options.server,
    options.noServer,
  ];
  if (modes.filter(Boolean).length !== 1) {
    const message =
      'One and only one of the "port", "server", or "noServer" options must be specified';
    throw codedError('WS_ERR_INVALID_OPTION', message, TypeError);
  }
  if (options.perMessageDeflate === true) options.perMessageDeflate = {};
  readDeflateOptions(options.perMessageDeflate);
  return options;
}

export function readPolicy(options: ServerOptions): Policy {
  const areOrigins = (list: readonly string[]): boolean =>
    Array.isArray(list) && list.every((origin) => normalOrigin(origin) !== undefined);
  const origins = option(
    'origins',
    options.origins,
    "a list like ['https://app.example']",
    areOrigins,
  );
  const isBackplane = (backplane: Backplane): boolean =>
    (['start', 'subscribe', 'unsubscribe', 'publish', 'close'] as const).every(
      (method) => typeof backplane[method] === 'function',
    );
  return {
    features: readFeatures(options),
    origins: origins && new Set(origins.map((origin) => normalOrigin(origin) as string)),
    authorize: option(
      'authorize',
      options.authorize,
      'a function',
      (value) => typeof value === 'function',
    ),
    maxConnections: countOption('maxConnections', options.maxConnections, 0) ?? Infinity,
    handshakeTimeout: delayOption('handshakeTimeout', options.handshakeTimeout) ?? 60_000,
    backplane: option('backplane', options.backplane, 'a Backplane', isBackplane),
  };
}

/** As a browser sends it: in lower case, with no default port and no path. */
function normalOrigin(text: string): string | undefined {
  if (text === 'null') return text;
  if (typeof text !== 'string' || text.includes('*') || !URL.canParse(text)) return undefined;
  const { protocol, host, pathname } = new URL(text);
  return pathname.length > 1 || host === '' ? undefined : `${protocol}//${host}`.toLowerCase();
}
