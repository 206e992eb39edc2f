import { validateHeaderName, validateHeaderValue } from 'node:http';
import { createSecureContext } from 'node:tls';
import { addressOf, parseUrl } from '../client/address.js';
import { checkVersion, readDialTimeouts } from '../client/options.js';
import { readFeatures } from '../connection/features.js';
import { invalidArgument, type WebSocketError } from '../core/errors.js';
import type { Feature, Limit, Optional } from '../core/options.js';
import { isMessageData, toPayload } from '../core/payload.js';
import { readDeflateOptions } from '../handshake/deflate-options.js';
import { listSubprotocols } from '../handshake/subprotocols.js';
import type { ClientOptions } from '../websocket.js';
import type { BackoffOptions } from './backoff.js';

/** Why a connection or an attempt ended. */
export interface RetryInfo {
  /**
   * The error that ended the connection or the attempt. There is none after a closing handshake.
   */
  error: WebSocketError | undefined;
  /** The close code, which is 1006 if there was no closing handshake. */
  code: number;
  /** The close reason, or an empty string. */
  reason: string;
  /** The number of the retry in question. It is 1 after each connection that opened. */
  attempt: number;
}

/** The options of a `ReconnectingWebSocket`. Those of a `WebSocket` apply to each connection. */
export interface ReconnectOptions extends ClientOptions, BackoffOptions {
  /**
   * How many retries in a row may fail to open. By default there is no limit, and 0 allows no
   * retry.
   */
  maxRetries?: Limit;
  /**
   * Is called before each retry, which waits for its answer however long that takes. Returning
   * `false`, or a promise of it, ends the retries.
   */
  shouldRetry?: Feature<(info: RetryInfo) => unknown>;
  /**
   * The most milliseconds for each handshake, and for each call of the function that gives the
   * URL. The default is 10,000.
   */
  handshakeTimeout?: Limit;
  /** Ends the client as `close()` does, but without a closing handshake. */
  signal?: Optional<AbortSignal>;
}

/** Where one attempt connects. Its options replace the constructor's, and `headers` add to them. */
export interface ReconnectTarget extends ClientOptions {
  /** The URL for this attempt. */
  url: string | URL;
}

/**
 * The URL to connect to, or a function that gives it. The function is called before each attempt,
 * so it can fetch a fresh token.
 */
export type UrlSource =
  string | URL | (() => string | URL | ReconnectTarget | Promise<string | URL | ReconnectTarget>);

/** Returns the options of every attempt. It throws for a mistake that no retry can mend. */
export function readClientOptions(url: UrlSource, given: ClientOptions): ClientOptions {
  // Without a limit, a server that accepts and never answers would stop the retries for good.
  const options = { ...given, handshakeTimeout: given.handshakeTimeout ?? 10_000 };
  readDialTimeouts(options);
  listSubprotocols(options.protocols);
  readDeflateOptions(options.perMessageDeflate);
  readFeatures(options);
  if (options.heartbeat && typeof options.heartbeat === 'object')
    options.heartbeat = withOwnBytes(options.heartbeat);
  if (url === null || url === undefined) throw invalidArgument('A URL is required');
  // A function may yet replace or complete the rest.
  if (typeof url === 'function') return options;

  const { isSecure } = addressOf(parseUrl(url));
  if ('protocolVersion' in options) checkVersion(options.protocolVersion);
  for (const [name, value] of Object.entries({ Origin: options.origin, ...options.headers })) {
    if (value === undefined) continue;
    validateHeaderName(name);
    validateHeaderValue(name, value as string);
  }
  if (isSecure && !options.secureContext) createSecureContext(options);
  return options;
}

/** Each attempt reads the options anew, by when the caller may have changed or detached a buffer. */
function withOwnBytes<Group extends object>(group: Group): Group {
  const own = (value: unknown): unknown =>
    typeof value !== 'string' && isMessageData(value)
      ? new Uint8Array(toPayload(value) as Uint8Array)
      : value;
  return Object.fromEntries(
    Object.entries(group).map(([key, value]) => [key, own(value)]),
  ) as Group;
}
