import type { Server as HttpServer, IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import type { Server as HttpsServer } from 'node:https';
import type { Backplane } from '../backplanes/backplane.js';
import { type FeatureOptions, readFeatures } from '../connection/features.js';
import type { OpenOptions } from '../connection/options.js';
import { type ConnectionOptions, DEFAULT_CONNECTION_OPTIONS } from '../connection/options.js';
import { codedError } from '../core/errors.js';
import {
  countLimitOption,
  type Feature,
  featureOption,
  functionOption,
  invalidOption,
  type Limit,
  timeFeatureOption,
  timeLimitOption,
} from '../core/options.js';
import { withReceiveDefaults } from '../core/receive-options.js';
import { type HistoryOptions, readHistory } from '../feeds/options.js';
import { type DeflateSetting, readDeflateOptions } from '../handshake/deflate-options.js';
import { normalOrigin } from '../handshake/origin.js';
import type { PublisherPolicy } from '../publisher.js';
import type { TlsOptions } from '../tls/options.js';
import { WebSocket } from '../websocket.js';
import type { Admitted } from './refusal.js';
import { readReusePort } from './reuse-port.js';
import { readWriteThreads } from './write-threads.js';

/** What `verifyClient` is told about a request. */
export interface ClientInfo<Request> {
  /** The request's `Origin` header. */
  origin: string;
  /** Whether the connection uses TLS. */
  secure: boolean;
  /** The upgrade request. */
  req: Request;
}

/** Returns whether a request may connect. A refusal is a 401. */
export type VerifyClientCallbackSync<Request extends IncomingMessage = IncomingMessage> = (
  info: ClientInfo<Request>,
) => boolean;

/** Calls `verdict` with whether a request may connect, and optionally the response that refuses it. */
export type VerifyClientCallbackAsync<Request extends IncomingMessage = IncomingMessage> = (
  info: ClientInfo<Request>,
  verdict: (
    isAllowed: boolean,
    status?: number,
    body?: string,
    headers?: OutgoingHttpHeaders,
  ) => void,
) => void;

/** What `authorize` returns: the context of the connection, or a falsy value to refuse it. */
export type Verdict<Context> = Context | false | 0 | '' | null | undefined;

/** The options of a `WebSocketServer`. Times are in milliseconds and sizes in bytes. */
export interface ServerOptions<
  Socket extends typeof WebSocket = typeof WebSocket,
  Request extends typeof IncomingMessage = typeof IncomingMessage,
  Context = unknown,
> extends ConnectionOptions,
    Omit<OpenOptions, 'generateMask'>,
    FeatureOptions {
  /** The port to listen on. Exactly one of `port`, `server` and `noServer` is given. */
  port?: number | undefined;
  /** The address to listen on, with `port`. By default the server listens on every address. */
  host?: string | undefined;
  /** How many connections may wait to be accepted, with `port`. */
  backlog?: number | undefined;
  /** Serves `wss://` on `port`, with Millrace's own TLS. It needs at least `key` and `cert`. */
  tls?: Feature<TlsOptions>;
  /** An HTTP or HTTPS server whose upgrade requests are taken. */
  server?: HttpServer<Request> | HttpsServer<Request> | undefined;
  /** Makes a server that does not listen. The application passes requests to `handleUpgrade`. */
  noServer?: boolean | undefined;
  /** Upgrades only requests for this path. */
  path?: string | undefined;
  /** Keeps the server's connections in its `clients` set. The default is `true`. */
  clientTracking?: boolean | undefined;
  /** Compresses messages for clients that offer it. The default is `false`. */
  perMessageDeflate?: DeflateSetting;
  /**
   * Picks one of the offered subprotocols, or `false` for none. By default the first is taken.
   * `context` is what `authorize` returned.
   */
  handleProtocols?:
    | {
        /** As a method, it lets a server with any context be a plain `WebSocketServer`. */
        pick(
          offered: Set<string>,
          request: InstanceType<Request>,
          context: Admitted<Context>,
        ): string | false;
      }['pick']
    | undefined;
  /** Decides whether a request may connect, as in `ws`. See also `authorize`. */
  verifyClient?:
    | VerifyClientCallbackAsync<InstanceType<Request>>
    | VerifyClientCallbackSync<InstanceType<Request>>
    | undefined;
  /** A subclass of `WebSocket` for the server to make its connections with. */
  WebSocket?: Socket | undefined;

  /**
   * The origins that may connect. A request with any other `Origin` header gets 403, and one
   * without that header is let through.
   */
  origins?: Feature<readonly string[]>;
  /**
   * Decides whether a request may connect, and may be async. Its result is the third argument of
   * `connection`. A falsy result refuses the request with 401. Throwing `{ status, headers }` sends
   * that response. Any other error gives 500, and so does every error that Millrace made, such as
   * that of an inner `connect`. Returning an `Error`, a `Response` or `{ status, headers, body }`
   * with a status from 400 to 599 is the same as throwing it.
   */
  authorize?: Feature<
    (
      request: InstanceType<Request>,
      options: {
        /** Aborts if the request never becomes a connection, so that you can release what you hold. */
        signal: AbortSignal;
      },
    ) => Verdict<Context> | Promise<Verdict<Context>>
  >;
  /**
   * The most connections, counting those being authorized. Past it, a request gets 503. By default
   * there is no limit, and 0 refuses every request.
   */
  maxConnections?: Limit;
  /**
   * The most milliseconds to wait for a request's headers, and then for `verifyClient` and
   * `authorize`. The default is 60,000.
   */
  handshakeTimeout?: Limit;
  /**
   * Shares topics with other processes, through `redisBackplane()`, `clusterBackplane()` or a
   * backplane of your own.
   */
  backplane?: Feature<Backplane>;
  /** Keeps publishes that have a `seq`, so that subscribers can resume. `true` takes the defaults. */
  history?: Feature<HistoryOptions | true>;
  /**
   * How many milliseconds a message whose `previous` has not come waits for the missing ones, before
   * there is a gap. The default is 0.
   */
  reorderTimeout?: Limit;
  /** The most topics of one connection. Past it, `subscribe` fails with `WS_ERR_TOO_MANY_SUBSCRIPTIONS`. */
  maxSubscriptions?: Limit;
  /**
   * Writes publishes to each subscriber at most once in this many milliseconds. The first after a
   * quiet spell goes at once, and a `send`, a close or a full buffer writes sooner. It is off by
   * default.
   */
  flushInterval?: Limit;
  /** How many threads share the writes of a large fan-out, this one included. The default is 1. */
  writeThreads?: Limit;
  /** Lets several processes listen on `port`. It needs Node.js 22.12 or later, and not macOS or Windows. */
  reusePort?: Feature<boolean>;
}

/** `ws` reports an option that was not given as `null`. */
const DEFAULTS = {
  ...DEFAULT_CONNECTION_OPTIONS,
  ...{
    allowSynchronousEvents: true,
    clientTracking: true,
    noServer: false,
    perMessageDeflate: false,
  },
  ...{ backlog: null, handleProtocols: null, host: null, path: null, port: null },
  ...{ server: null, verifyClient: null, WebSocket },
};

/**
 * The options that `ws` does not have, which are read once. The others are read on each upgrade.
 */
export interface Policy extends PublisherPolicy {
  origins: ReadonlySet<string> | undefined;
  authorize: ((request: IncomingMessage, options: { signal: AbortSignal }) => unknown) | undefined;
  maxConnections: number;
  handshakeTimeout: number;
  writeThreads: number;
  reusePort: boolean;
}

export function withDefaults(given: object | undefined): ServerOptions {
  const options = withReceiveDefaults({ ...DEFAULTS, ...given } as unknown as ServerOptions);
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
  if (options.tls && !modes[0]) throw invalidOption('tls', 'given with "port"');
  if (options.perMessageDeflate === true) options.perMessageDeflate = {};
  readDeflateOptions(options.perMessageDeflate);
  return options;
}

export function readPolicy(options: ServerOptions): Policy {
  const areOrigins = (list: readonly string[]): boolean =>
    Array.isArray(list) && list.every((origin) => normalOrigin(origin) !== undefined);
  const origins = featureOption(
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
    features: {
      ...readFeatures(options),
      flushInterval: timeFeatureOption('flushInterval', options.flushInterval),
    },
    writeThreads: readWriteThreads(options.writeThreads),
    reusePort: readReusePort(options.reusePort, options.port),
    origins: origins && new Set(origins.map((origin) => normalOrigin(origin) as string)),
    authorize: functionOption('authorize', options.authorize),
    maxConnections: countLimitOption('maxConnections', options.maxConnections, 0) ?? Infinity,
    handshakeTimeout: timeLimitOption('handshakeTimeout', options.handshakeTimeout) ?? 60_000,
    backplane: featureOption('backplane', options.backplane, 'a Backplane', isBackplane),
    history: readHistory(options.history),
    reorderTimeout: timeFeatureOption('reorderTimeout', options.reorderTimeout),
    maxSubscriptions: countLimitOption('maxSubscriptions', options.maxSubscriptions) ?? Infinity,
  };
}
